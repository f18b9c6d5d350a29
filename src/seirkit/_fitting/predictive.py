"""The posterior predictive distribution: from a fit's draws to what would be reported."""

import numpy as np

from seirkit._arrays import Floats
from seirkit._errors import failed_run
from seirkit._fitting.estimate import Estimates
from seirkit._observation.declared import Prediction
from seirkit._observation.model import ObservationModel
from seirkit._observation.observed import ObservedSeries

_MOST_FAILURES = 0.01


def predictions(estimates: Estimates, targets: list[ObservedSeries]) -> tuple[list[Prediction], list[Prediction]]:
    """For each target: at the estimate, and at each draw for which the model does not fail."""
    posterior = estimates.posterior.with_targets(targets)
    if (offsets := estimates.offsets) is None:
        drawn = posterior.predictions(estimates.draws)
        is_sound = np.all([np.isfinite(one.mean).all(axis=1) for one in drawn], axis=0)
        if is_sound.any():
            drawn = [one.mapped(lambda array: array[is_sound]) for one in drawn]
        return [one.mapped(lambda array: np.median(array, axis=0, keepdims=True)) for one in drawn], drawn

    def moved(value: Floats, derivatives: Floats) -> Floats:
        """The delta method, on the log scale. Through the model itself, normal draws would fall off a curved ridge."""
        shift = offsets @ derivatives
        return np.where(value > 0, value * np.exp((shift / value).clip(-50, 50)), value + shift)

    drawn = []
    for (model, mean), change in posterior.linearised(estimates.optima[0].position):
        size = moved(model.size, change.model.size)
        drawn.append(Prediction(ObservationModel(model.noise, size), moved(mean, change.mean)))
    return posterior.predictions(estimates.centre[None]), drawn


def forecast_paths(
    estimates: Estimates, future: list[ObservedSeries], random: np.random.Generator, repeats: int = 1
) -> list[Floats]:
    """For each target, reports by period and path. Each draw of the parameters gets `repeats` draws of the noise."""
    posterior = estimates.posterior
    paths = []
    with np.errstate(all="ignore"):
        for k, (model, mean) in enumerate(predictions(estimates, future)[1]):
            failed = 1 - np.isfinite(mean).all(axis=1).sum() / len(estimates.draws)
            check_few_failed(posterior.definition.origin, failed)
            if posterior.scales is not None:
                # Least squares has no model of the noise, and takes its size from the series' errors.
                scale = posterior.scales[posterior.targets[k].label]
                model = model._replace(size=float(np.std(estimates.residuals[k])) * scale)
            reports = np.vstack([model.sample(mean, random) for _ in range(repeats)])
            paths.append(np.maximum(reports[np.isfinite(reports).all(axis=1)], 0).T)
    return paths


def check_few_failed(origin: str, share: float) -> None:
    if share > _MOST_FAILURES:
        problem = f"the model fails before the end of the forecast in {share:.0%} of its plausible runs"
        raise failed_run(origin, problem, "Shorten the horizon, or simulate it to see why.")
