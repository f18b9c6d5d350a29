"""Turn estimates into the rows of a FitRecord."""

import math
from collections.abc import Iterator

import numpy as np

from seirkit._arrays import Floats
from seirkit._fitting.data import FitData
from seirkit._fitting.estimate import Estimates
from seirkit._fitting.parameter_space import Unknown
from seirkit._fitting.predictive import predictions
from seirkit._fitting.saved_fit import Ahead, Parameter, Row
from seirkit._observation.declared import WEEKDAYS
from seirkit._observation.observed import ObservedSeries
from seirkit._scoring import quantiles_of


def parameter_rows(estimates: Estimates, with_priors: bool = True) -> list[Parameter]:
    space = estimates.posterior.space
    chains = estimates.chains
    draws = space.point(estimates.draws)
    centre, lower, upper = space.point(np.array([estimates.centre, estimates.lower, estimates.upper]))
    for first in [k for k, name in enumerate(space.names) if name.endswith(f".{WEEKDAYS[0]}")]:
        # Only the ratios of a week's factors have any effect.
        week = slice(first, first + len(WEEKDAYS))
        draws[:, week] /= draws[:, week].mean(axis=1, keepdims=True)
        centre[week] /= centre[week].mean()
        lower[week], upper[week] = np.quantile(draws[:, week], [0.025, 0.975], axis=0)
    return [
        Parameter(
            name=unknown.name,
            estimate=float(centre[k]),
            lower=float(min(lower[k], centre[k])),
            upper=float(max(upper[k], centre[k])),
            prior=_prior_in_words(unknown, with_prior=with_priors and estimates.posterior.scales is None),
            is_date=any(
                name == unknown.name.partition("@")[0] and one.is_date
                for name, one in estimates.posterior.definition.fitted.items()
            ),
            r_hat=float(chains.r_hat[k]) if chains else None,
            effective_samples=float(chains.effective[k]) if chains else None,
            draws=draws[:, k].tolist(),
        )
        for k, unknown in enumerate(space.unknowns)
    ]


def _prior_in_words(unknown: Unknown, with_prior: bool) -> str:
    if unknown.is_scale:
        return "vague"
    belief = unknown.belief
    written = belief.prior or belief.pooled
    prior = written.text if written and with_prior else ""
    is_bounded = math.isfinite(belief.upper) or belief.lower not in (0, -math.inf) or not prior
    return ", ".join(filter(None, [prior, f"{belief.lower:g} to {belief.upper:g}" if is_bounded else ""]))


def series_rows(estimates: Estimates, data: FitData, random: np.random.Generator) -> Iterator[list[Row]]:
    """Each value with its 95% prediction interval and its Pearson residual."""
    with np.errstate(all="ignore"):
        for target, central, drawn in zip(data.targets, *predictions(estimates, data.targets), strict=True):
            is_test = target.ends > data.last_fitted
            noise = central.model.noise
            mean = central.mean[0]
            size = central.model.size[0]
            sizes = drawn.model.size
            if estimates.posterior.scales is not None:
                errors = (target.values - mean)[~is_test]
                size = sizes = np.sqrt([np.nansum(errors**2) / max(1, len(errors) - len(estimates.centre)) + 1e-30])
            reports = drawn.model._replace(size=sizes).sample(drawn.mean, random)
            scores = noise.scores(target.values, mean, size)
            residuals = scores.by_mean / np.sqrt(scores.mean_information)
            yield rows_of(target, mean, np.nan_to_num(reports), residuals, data.last_fitted)


def rows_of(target: ObservedSeries, mean: Floats, reports: Floats, residuals: Floats, last_fitted: float) -> list[Row]:
    """`reports` are draws, by path and value."""
    lower, upper = np.quantile(reports, [0.025, 0.975], axis=0, method="inverted_cdf")
    if target.values.min() >= 0:
        lower = np.maximum(lower, 0)
    numbers = [
        [x if math.isfinite(x) else None for x in (part + 0 * mean).tolist()]
        for part in (mean, lower, upper, residuals)
    ]
    is_test = target.ends > last_fitted
    columns = target.begins.tolist(), target.ends.tolist(), target.values.tolist(), *numbers, is_test.tolist()
    return [Row(*row) for row in zip(*columns, strict=True)]


def forecast_rows(future: ObservedSeries, paths: Floats) -> list[Ahead]:
    columns = future.begins.tolist(), future.ends.tolist(), quantiles_of(paths).tolist()
    return [Ahead(*row) for row in zip(*columns, strict=True)]
