"""Peaks over threshold: the data below it, spliced to a GPD that is fitted above it."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, cast

import numpy as np

from sktail._fitting.fit import Fit, Record, Resampling, parametric_methods, sort_losses
from sktail._fitting.gpd import Excesses, fit_gpd, fitted_log_likelihood, gpd_covariance
from sktail._fitting.prior import ShapePrior
from sktail._fitting.threshold_likelihood import ThresholdLikelihood
from sktail._numerics.batch import Array, Notes, concatenate
from sktail._peaks.clusters import Declustering, Exceedances, Peaks
from sktail._peaks.exceedances import note_weak_tails
from sktail._peaks.threshold_choice import ThresholdChoice
from sktail._peaks.variable import Variable
from sktail._tails.base import Tail, tail_index
from sktail._tails.empirical import Empirical
from sktail._tails.gpd import GPD
from sktail._tails.spliced import Spliced

_GOLDEN = (5**0.5 - 1) / 2
_FEWEST_FOR_RIVAL = 40
_LONG = 100_000  # rows, from which only the top is sorted


@dataclass(frozen=True)
class ThresholdFitter:
    """How the threshold is chosen, which variable has the GPD, and the `method` that fits it."""

    choice: ThresholdChoice
    variable: Variable
    method: str
    prior: ShapePrior | None = None

    def fit(self, losses: Array, declustering: Declustering | None = None) -> "ThresholdFit":
        """Fit rows of losses in time order."""
        n_rows, alpha, sign = losses.shape[1], self.choice.alpha, self.choice.sign
        only_top = n_rows > _LONG and alpha < 0.5
        sample, notes = sort_losses(losses, sign, int(alpha * n_rows) + 2 if only_top else None)
        if declustering is None:
            fit = self.fit_sorted(sample, notes)
        else:
            fit = self._fit_peaks(sign * losses, sample, declustering, notes)
        fit.attributes["n_observations_"] = sample.count
        return fit

    def fit_sorted(self, sample: Empirical, notes: Notes) -> "ThresholdFit":
        """Fit all the exceedances of sorted samples."""
        self.variable.check(sample, notes)
        threshold, choice = self.choice.choose(sample, self.variable, notes)
        excesses = self.variable.excesses(sample, threshold)
        fit = self._splice(sample, excesses, np.ones(len(threshold)), notes)
        fit.attributes.update(choice)
        return fit

    def publish(self, threshold: float, shape: float, scale: float, rate: float) -> "ThresholdFit":
        """Take these parameters as the fit. All that is not above the threshold is put on it."""
        start, *parameters = np.array([[self.choice.sign * threshold], [shape], [scale], [rate]])
        body = Empirical(start[:, None], np.ones(1, dtype=int))
        upper = self.variable.tail(start, *parameters)
        with np.errstate(all="ignore"):
            return self.describe(
                Spliced(body, upper, start, upper.rate, np.ones(1)), Notes.blank(1)
            )

    def _fit_peaks(
        self, losses: Array, sample: Empirical, declustering: Declustering, notes: Notes
    ) -> "ThresholdFit":
        """Fit the peak of each cluster, and beside it all the exceedances.

        At a real threshold, peaks are larger than other exceedances (Fawcett and Walshaw). So they
        answer only for waiting times and maxima, and all exceedances for one observation.
        """
        threshold, choice = self.choice.choose(sample, self.variable, notes)
        peaks, index = declustering.peaks(Exceedances.above(losses, threshold))
        excesses = self.variable.excesses(Empirical.from_samples(peaks.values), threshold)
        if index is None:
            index = np.fmin(excesses.count / sample.count_above(threshold), 1)
        fit = self._splice(sample, excesses, index, notes)
        fit.attributes.update(choice, n_clusters_=excesses.count)
        excesses, ones = self.variable.excesses(sample, threshold), np.ones(len(threshold))
        of_rows = self._splice(sample, excesses, ones, Notes.blank(len(ones)))
        of_rows.attributes["n_observations_"] = sample.count
        return replace(fit, peaks=peaks, of_rows=of_rows)

    def _splice(
        self, sample: Empirical, excesses: Excesses, extremal_index: Array, notes: Notes
    ) -> "ThresholdFit":
        """Fit the GPD to the excesses of the sample, or of its cluster peaks, and splice it on."""
        threshold = excesses.threshold
        top = sample.down_to(threshold)
        count = top.count_above(threshold)
        alpha = self.choice.alpha if self.choice.threshold is None else None
        note_weak_tails(top, count, excesses.count, alpha, notes)

        shape, scale = fit_gpd(excesses, self.method, notes, self.prior)
        covariance = gpd_covariance(excesses, shape, scale, self.method, self.prior)
        log_likelihood = fitted_log_likelihood(excesses, shape, scale, self.method, self.prior)
        covariance[count == 0] = log_likelihood[count == 0] = 0  # a point mass

        rate = count / sample.count
        upper = self.variable.tail(threshold, shape, scale, rate)
        fit = self.describe(Spliced(sample, upper, threshold, rate, extremal_index), notes)
        fit.attributes.update(
            n_exceedances_=count, covariance_=covariance, log_likelihood_=log_likelihood
        )
        return fit

    def describe(self, tail: Spliced, notes: Notes) -> "ThresholdFit":
        """Return the fit, with the attributes that need no data."""
        upper = cast(GPD, tail.upper)
        attributes = {
            "threshold_": self.choice.sign * tail.threshold + 0.0,
            "shape_": upper.shape,
            "scale_": upper.scale,
            "tail_index_": tail_index(upper.shape),
            "exceedance_rate_": tail.rate,
            "extremal_index_": tail.extremal_index,
        }
        return ThresholdFit(tail, notes, attributes | self.variable.describe(upper), fitter=self)


@dataclass(frozen=True, eq=False)
class ThresholdFit(Fit):
    """What a `fitter` gave. Where the series were declustered, the GPD is that of their `peaks`."""

    tail: Spliced
    _: KW_ONLY
    fitter: ThresholdFitter
    peaks: Peaks | None = None

    has_formula = True

    @property
    def upper(self) -> GPD:
        return cast(GPD, self.tail.upper)

    def data(self) -> Empirical:
        return self.tail.body.whole()

    def recorded(self, losses: Array) -> Fit:
        """The draws of a fit to peaks are those, among lesser values that are spread evenly."""
        if self.peaks is None or self.of_rows is None:
            return super().recorded(losses)
        n_rows, records = losses.shape[1], []
        for member, peak_rows in enumerate(self.peaks.rows):
            found, seen = ~np.isnan(peak_rows), np.flatnonzero(~np.isnan(losses[member]))
            lesser = self._lesser(member, self.tail.body[member : member + 1])
            places = _GOLDEN * np.arange(len(lesser)) % 1
            rows = np.concatenate([peak_rows[found], seen[(places * len(seen)).astype(np.intp)]])
            values = np.concatenate([self.peaks.values[member, found], lesser])
            order = np.argsort(rows, kind="stable")
            records.append(Record(values[None, order], n_rows, rows[None, order]))
        return replace(self, record=concatenate(records), of_rows=self.of_rows.recorded(losses))

    def depths(self) -> Array:
        return self.data().count_from(self.tail.threshold)

    def observed(self) -> tuple[Empirical, Tail]:
        return self._extremes(), replace(self.upper, rate=np.ones_like(self.tail.rate))

    def pinned(self, member: int) -> dict[str, Any]:
        return {"threshold": self.fitter.choice.sign * float(self.tail.threshold[member])}

    def rival_parameters(self) -> dict[str, Any]:
        """A rule that seeks the lowest threshold it can errs toward the body, and its fit is then
        biased. So intervals also span that of a threshold with a quarter as many exceedances.
        Clauset's rule stays high, and its intervals cover as they are.
        """
        if self.fitter.choice.rule in (None, "clauset"):
            return {}
        count, sample = self.attributes["n_exceedances_"], self.data()
        higher = np.maximum(
            sample.at(np.maximum(count // 4, _FEWEST_FOR_RIVAL)), self.tail.threshold
        )
        higher = np.where(higher < sample.values[:, 0], higher, self.tail.threshold)
        return {"threshold": self.fitter.choice.sign * higher}

    def resampling(self, member: int, sample: Empirical) -> Resampling:
        caution = ""
        if self.fitter.choice.rule and self.record is None:
            caution = (
                "This model was saved by a release whose intervals hold threshold_ fixed, and so "
                "leave out the uncertainty of its choice. Fit it again."
            )
        if self.peaks is None or not self.tail.rate[member]:
            moves = self.fitter.choice.threshold is None
            return Resampling(sample, {} if moves else self.pinned(member), caution=caution)
        draws = np.concatenate([self.peaks.values[member], self._lesser(member, sample)])
        thinned = Empirical.from_samples(draws[None])
        held = {"extremal_index": self.tail.extremal_index[[member]]}
        return Resampling(thinned, self.pinned(member), held, caution)

    def interval_methods(self) -> tuple[str, ...]:
        return parametric_methods(self.fitter.method)

    def likelihood(self) -> ThresholdLikelihood:
        excesses = self.fitter.variable.excesses(self._extremes(), self.tail.threshold)
        covariance = self.attributes["covariance_"]
        return ThresholdLikelihood(
            self.tail, excesses, covariance, self.fitter.method, self.fitter.prior
        )

    def _lesser(self, member: int, sample: Empirical) -> Array:
        """Return as many values under the threshold as keep the rate of exceedance of the peaks."""
        rate, n_peaks = self.tail.rate[member], self.attributes["n_clusters_"][member]
        count = round(n_peaks * (1 / rate - 1)) if rate > 0 else 0
        return sample.isf(rate + (1 - rate) * (np.arange(count) + 0.5) / max(count, 1))

    def _extremes(self) -> Empirical:
        """Return the values that the GPD was fitted to."""
        if self.peaks is not None:
            return Empirical.from_samples(self.peaks.values)
        threshold = self.tail.threshold
        sample = self.tail.body.down_to(threshold)
        count = sample.count_above(threshold)
        top = sample.values[:, : max(count.max(), 1)]
        return Empirical(np.where(top > threshold[:, None], top, np.nan), count)
