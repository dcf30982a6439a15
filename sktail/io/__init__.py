"""From what people have, files and prices, to losses."""

from sktail.io._losses import read_losses
from sktail.io._prices import losses_from_prices

__all__ = ["losses_from_prices", "read_losses"]
