"""An observed series as the filter takes it: a row for each of the model's days, and a column a site."""

from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers

# The scatter is taken from about this many reports on either side.
_REPORTS_AROUND = 14
# What is believed of the squared coefficient of variation before any report, and how many reports that is worth.
_USUAL_SCATTER = {"level": 0.0005, "flow": 0.05}
_PRIOR_REPORTS = 2.0
_LEAST_SCATTER = 2e-5
# A second difference of independent errors has this many times their variance.
_DIFFERENCE_VARIANCE = 6
_WILD_SQUARES = 20  # Times the median square, which is 3 standard deviations.


@dataclass(frozen=True)
class DailySeries:
    name: str  # The observation's.
    values: Floats  # On the day that a report is dated, and otherwise NaN.
    continues: Booleans  # Whether a day is in the same report as the day before it.
    weekdays: Floats  # The factor on each day's reports, for a week more than there are days.
    sizes: Floats  # Of the noise, for a model that does not give it.
    is_total: bool = False  # Of all of a model's regions. Each of their columns then holds that total.

    def tiled(self, copies: int) -> "DailySeries":
        return DailySeries(
            self.name,
            np.tile(self.values, copies),
            np.tile(self.continues, copies),
            np.tile(self.weekdays, copies),
            np.tile(self.sizes, copies),
            self.is_total,
        )


def noise_sizes(values: Floats, exposures: Floats, noise: str, is_level: bool) -> Floats:
    """For each report, the dispersion or the sd that the roughness of those around it shows.

    It comes from second differences, which a trend leaves small, so a model that misses cannot pass that off as
    noise. `exposures` are the days that each covers, weighted by weekday. With u the log of a report for each such day,

        1 / dispersion = mean((u[k - 1] - 2 u[k] + u[k + 1])^2) / 6 - mean(1 / y)
    """
    if noise == "normal":
        squares = np.diff(values / exposures, 2) ** 2 / _DIFFERENCE_VARIANCE
        least = 1e-3 * max(float(np.abs(values).max()), 1e-9)
        if not len(squares):
            return np.full(len(values), 100 * least)
        variance = _local_mean(squares, np.ones(len(squares)), float(squares.mean()))
        return np.maximum(np.sqrt(variance) * exposures, least)
    usual = _USUAL_SCATTER["level" if is_level else "flow"]
    is_telling = exposures > 0.05  # On other days nothing is ever reported.
    counts = values[is_telling] + 0.5
    if len(counts) < 3:
        return np.full(len(values), 1 / usual)
    bends = np.diff(np.log(counts / exposures[is_telling]), 2)
    poisson = 3 / np.convolve(counts, np.ones(3), "valid")
    largest = np.sqrt(_WILD_SQUARES * np.maximum(np.median(bends**2), _DIFFERENCE_VARIANCE * poisson))
    bends = bends.clip(-largest, largest)
    weights = (usual / (usual + poisson)) ** 2
    scatter = _local_mean(bends**2 / _DIFFERENCE_VARIANCE - poisson, weights, usual)
    if is_level:
        # A level also takes real steps, which it does not undo next day as it does an error. This leaves those out,
        # but is the less precise of the two, so it only sets a limit.
        undone = -bends * (bends + 2 * np.append(bends[1:], -bends[-1] / 2)) / 2
        scatter = np.minimum(scatter, 2 * _local_mean(undone - poisson, weights, usual))
    positions: Integers = np.flatnonzero(is_telling)
    return np.asarray(np.interp(np.arange(len(values)), positions, 1 / np.maximum(scatter, _LEAST_SCATTER)))


def _local_mean(values: Floats, weights: Floats, usual: float) -> Floats:
    """With one more at each end, since a second difference has none there."""
    reach = 4 * _REPORTS_AROUND
    kernel = np.exp(-np.abs(np.arange(-reach, reach + 1)) / _REPORTS_AROUND)
    sums, totals = (np.convolve(one, kernel)[reach:-reach] for one in (weights * values, weights))
    prior = _PRIOR_REPORTS * weights.mean()
    return np.pad((sums + prior * usual) / (totals + prior), 1, "edge")
