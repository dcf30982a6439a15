"""The tail that lines through the subsample maxima imply."""

from dataclasses import dataclass

from sktail._numerics.batch import Array
from sktail._tails.spliced import Spliced


@dataclass(frozen=True, eq=False)
class ScalingTail(Spliced):
    """The maximum of n observations has the mode `mode_scale`·(n·`event_rate`)^shape.

    Its mean follows a line of its own. All else comes from the Pareto tail whose mode tends to that
    line, which takes the place of the events in the data.
    """

    event_rate: Array
    mode_scale: Array
    mean_slope: Array
    mean_scale: Array

    def mode_of_maximum(self, n: Array) -> Array:
        return self.mode_scale * (n * self.event_rate) ** self.shape

    def mean_of_maximum(self, n: Array) -> Array:
        return self.mean_scale * (n * self.event_rate) ** self.mean_slope
