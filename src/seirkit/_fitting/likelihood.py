"""The log-likelihood of a deterministic model, with all its constants, under the noise that the model declares."""

import datetime
import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._fitting.levenberg_marquardt import descend
from seirkit._fitting.parameter_space import ParameterSpace, model_unknowns, reporting_unknowns
from seirkit._fitting.posterior import Posterior
from seirkit._fitting.saved_fit import LogLikelihood
from seirkit._model.language.fields import day_in_words
from seirkit._notes import Note, counted
from seirkit._observation.declared import WEEKDAYS
from seirkit._observation.observed import ObservedSeries
from seirkit._progress import Progress

_NUMBERS_AT_ONCE = 4_000_000


class Pointwise(NamedTuple):
    """The log-likelihood of each value of a series, at each of a fit's draws."""

    label: str
    days: Integers  # They may have fractions.
    observed: Floats
    log_likelihoods: Floats  # By draw and value. There may be rows for only the first of the draws.


def by_series(targets: Sequence[ObservedSeries], log_likelihoods: Floats) -> list[Pointwise]:
    """From a column for each value of each target in turn."""
    pieces = np.split(log_likelihoods, np.cumsum([len(one.values) for one in targets])[:-1], axis=1)
    return [Pointwise(one.label, one.ends, one.values, own) for one, own in zip(targets, pieces, strict=True)]


def pointwise(posterior: Posterior, positions: Floats) -> Floats:
    """By position, and by each value of each target in turn. NaN where the model fails."""
    trajectories = posterior.trajectories
    regions = len(posterior.definition.regions.labels) if posterior.definition.regions else 1
    numbers = len(positions) * len(trajectories.recorded) * len(trajectories.days) * regions
    rows = []
    with np.errstate(all="ignore"):
        for some in np.array_split(positions, min(len(positions), -(-numbers // _NUMBERS_AT_ONCE))):
            pairs = zip(posterior.targets, posterior.predictions(some), strict=True)
            rows.append(np.hstack([model.exact_log_likelihood(one.values, mean) for one, (model, mean) in pairs]))
    return np.vstack(rows)


def with_best_noise(
    posterior: Posterior, targets: Sequence[ObservedSeries], position: Floats
) -> tuple[Posterior, Floats]:
    """Under the declared noise, at a position that has none: its sizes are fitted, and the rest stays as it is."""
    definition = posterior.definition
    space = ParameterSpace([*model_unknowns(definition), *reporting_unknowns(definition, targets, with_noise=True)])
    declared = Posterior(definition, targets, space, posterior.trajectories.solver, posterior.first_weekday, None)
    declared.trajectories = posterior.with_targets(targets).trajectories
    known = np.isin(space.names, posterior.space.names)
    start = space.start.copy()
    start[known] = position
    if known.all():
        return declared, start
    best = descend(declared.with_space(space.holding(known, start)), start, Progress(), "Fitting the noise.")
    return declared, best.position if best else start


def exact_log_likelihood(
    posterior: Posterior, position: Floats, start: datetime.date | None
) -> tuple[LogLikelihood | None, list[Note]]:
    """`start` is the date of day 0."""
    with np.errstate(all="ignore"):
        pairs = list(zip(posterior.targets, posterior.predictions(position[None]), strict=True))
        total = float(sum(model.exact_log_likelihood(one.values, mean).sum() for one, (model, mean) in pairs))
        impossible = [
            (day, one.label) for one, (model, mean) in pairs for day in one.ends[model.rules_out(one.values, mean)[0]]
        ]
    if not np.isfinite(total):
        return None, [Note("There is no log-likelihood, since the model or its noise fails at these values.", True)]
    notes = []
    if impossible:
        day, label = min(impossible)
        text = (
            f"The model rules out {counted(len(impossible), 'value')}, the first of {label} on "
            f"{day_in_words(day, start)}, as when it expects none and some were seen. The log-likelihood counts that "
            "as very unlikely and not as impossible, so it is too high."
        )
        notes.append(Note(text, is_caution=True))
    return log_likelihood_of(total, 0.0, posterior.space, posterior.targets, start), notes


def log_likelihood_of(
    estimate: float,
    standard_error: float | None,
    space: ParameterSpace,
    targets: Sequence[ObservedSeries],
    start: datetime.date | None,
) -> LogLikelihood:
    # Only the ratios of a week's factors have any effect.
    unknowns = sum(not name.endswith(f".{WEEKDAYS[0]}") for name in space.names)
    values = sum(len(one.values) for one in targets)
    return LogLikelihood(estimate, standard_error, unknowns, values, _digest(targets, start))


def _digest(targets: Sequence[ObservedSeries], start: datetime.date | None) -> str:
    """The same for the same values on the same dates, whatever the model calls them or takes for day 0."""
    day_zero = start.toordinal() if start else 0
    series = sorted(np.array([day_zero + one.ends, one.values + 0.0], dtype="<f8").tobytes() for one in targets)
    return hashlib.sha256(b"".join(series)).hexdigest()
