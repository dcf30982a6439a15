"""What a threshold rule returns."""

from typing import NamedTuple

from sktail._numerics.batch import Array


class Choice(NamedTuple):
    """Candidate thresholds in rising order, their scores, the winner's place, and any doubt."""

    candidates: Array
    scores: Array
    best: int
    doubt: str = ""


class TooFewValues(Exception):
    """The sample is too short or too tied for the rule."""
