"""Transformers that make features of tails, and their own parts."""

from sktail.features._group import GroupTailIndex
from sktail.features._rolling import RollingTailIndex
from sktail.features._row import RowTailIndex
from sktail.features._tail_index import TailIndex

__all__ = ["GroupTailIndex", "RollingTailIndex", "RowTailIndex", "TailIndex"]
