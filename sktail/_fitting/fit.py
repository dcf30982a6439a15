"""What fitting a batch gives, and what a fit can say of the values behind it."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from sktail._fitting.incomplete import Incomplete
from sktail._fitting.likelihood import Likelihood
from sktail._fitting.posterior import Posterior
from sktail._numerics.batch import Array, Batch, Notes
from sktail._tails.base import Tail
from sktail._tails.bound import Bound
from sktail._tails.empirical import Empirical
from sktail._tails.kde import KernelDensity


@dataclass(frozen=True)
class Resampling:
    """How the bootstrap treats one series.

    It draws from `sample`, refits with these `parameters` changed, and gives each refitted tail the
    `held` fields, which no resample can estimate. `caution` says what that leaves out.
    """

    sample: Empirical
    parameters: dict[str, Any] = field(default_factory=dict)
    held: dict[str, Array] = field(default_factory=dict)
    caution: str = ""


@dataclass(frozen=True, eq=False)
class Record(Batch):
    """The values that a fit takes as its draws, in time order and with NaN for a gap.

    They are the data's `n_rows` themselves, unless `rows` says where among those each one stands.
    Where they repeat rows, `originals` are those rows once each.
    """

    values: Array
    n_rows: int
    rows: Array | None = None
    originals: Array | None = None
    incomplete: Incomplete | None = None

    @classmethod
    def of(cls, values: Array, incomplete: Incomplete | None = None) -> "Record":
        return cls(values, values.shape[1], incomplete=incomplete)


@dataclass(frozen=True, eq=False)
class Fit(Batch):
    """The tails, the notes, the model's public `attributes`, and the sorted samples.

    `sample` may be left out where the tail holds it. `of_rows` answers for one observation, where
    this fit is of clusters. A subclass adds its own parts as fields, and overrides whichever of
    these answers are not true of it.
    """

    tail: Tail
    notes: Notes
    attributes: dict[str, Array] = field(default_factory=dict)
    sample: Empirical | None = None
    _: KW_ONLY
    record: Record | None = None
    of_rows: "Fit | None" = None

    has_formula: ClassVar[bool] = False
    """Whether the tail that `observed` gives is a family fitted to those values."""

    @property
    def has_data(self) -> bool:
        """False for a fit that was made from published parameters."""
        return "n_observations_" in self.attributes

    def data(self) -> Empirical:
        """Return the sorted samples that the fit came from: the maxima, for a model of blocks."""
        if self.sample is not None:
            return self.sample
        assert isinstance(self.tail, Bound | KernelDensity)
        return self.tail.sample

    def recorded(self, losses: Array) -> "Fit":
        """Return the fit with its `record`, given the losses in time order, on the upper side."""
        return replace(self, record=Record.of(losses))

    def depths(self) -> Array:
        """Return how many of each sample's largest values the fit reads."""
        return self.data().count

    def observed(self) -> tuple[Empirical, Tail]:
        """Return the values that the formula describes, and their fitted distribution.

        They are the exceedances or cluster peaks of a threshold model, the maxima of a model of
        blocks, and otherwise all the data; negated for the lower side.
        """
        return self.data(), self.tail

    def pinned(self, member: int) -> dict[str, Any]:
        """Return the parameters under which the model fits values such as `observed` gives."""
        return {}

    def rival_parameters(self) -> dict[str, Any]:
        """Return the parameters of a second fit whose interval this one's must also span."""
        return {}

    def resampling(self, member: int, sample: Empirical) -> Resampling:
        """Return how to resample the series whose `data` is `sample`."""
        return Resampling(sample)

    def interval_methods(self) -> tuple[str, ...]:
        """Return the kinds of interval that a fit to data has, best-covering first."""
        return ("bootstrap",)

    def likelihood(self) -> Likelihood:
        """Return the likelihood, which every kind of interval but the bootstrap needs."""
        raise NotImplementedError

    def posterior(self) -> Posterior:
        """Return the posterior, where that is among the `interval_methods`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class EmpiricalFit(Fit):
    """A fit whose tail is the sample itself."""

    def data(self) -> Empirical:
        assert isinstance(self.tail, Empirical)
        return self.tail

    def depths(self) -> Array:
        return np.zeros(1)


def parametric_methods(method: str) -> tuple[str, ...]:
    """Return the kinds of interval of a fit by `method`. L-moments have no profile."""
    methods = ("profile", "bootstrap", "simulation", "delta")
    return methods[1:] if method == "lmoments" else methods


def sort_losses(losses: Array, sign: int, depth: int | None = None) -> tuple[Empirical, Notes]:
    """Sort rows of losses from their risky end, or only `depth` of each, and start their notes."""
    sample = Empirical.from_samples(losses if sign > 0 else -losses, depth)
    notes = Notes.blank(len(losses))
    notes.fail(
        sample.count < 2,
        lambda row: f"A fit needs at least 2 values, and got {sample.count[row]} sample(s).",
    )
    return sample, notes


def note_constants(constant: Array, value: Array, notes: Notes) -> None:
    """Note the samples that hold nothing but this `value`."""
    notes.caution(
        constant,
        lambda row: f"The values are all ties, at {value[row]:g}, so the model is that one point.",
    )
