"""From what people have, files and prices, to losses."""

from sktail.io._losses import read_losses

__all__ = ["read_losses"]
