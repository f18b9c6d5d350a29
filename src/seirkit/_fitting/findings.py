"""What a fit found, by whichever method, ready for its record."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from seirkit._fitting.diagnostics import fit_notes, starts_that_agree
from seirkit._fitting.estimate import Estimates
from seirkit._fitting.likelihood import Pointwise, by_series, exact_log_likelihood, pointwise, with_best_noise
from seirkit._fitting.profiles import exact_profiles, profile_notes, profiled_indices
from seirkit._fitting.saved_fit import LogLikelihood, Parameter, Profile
from seirkit._fitting.tables import parameter_rows
from seirkit._notes import Note
from seirkit._observation.observed import ObservedSeries


@dataclass(frozen=True)
class Findings:
    parameters: list[Parameter]
    converged: bool
    starts_that_agree: int
    notes: list[Note]
    log_likelihood: LogLikelihood | None
    profiles: list[Profile] = field(default_factory=list)
    pointwise: list[Pointwise] = field(default_factory=list)
    particles: int | None = None


def findings_of(
    estimates: Estimates,
    targets: Sequence[ObservedSeries],
    start: datetime.date | None,
    profiled: Sequence[str] = (),
    with_pointwise: bool = False,
) -> Findings:
    """`targets` are as the declared noise takes them, which for least squares is not as they were fitted."""
    posterior, centre, draws = estimates.posterior, estimates.centre, estimates.draws
    if posterior.scales is not None:
        posterior, centre = with_best_noise(posterior, targets, centre)
        draws = np.tile(centre, (len(draws), 1))
        draws[:, np.isin(posterior.space.names, estimates.posterior.space.names)] = estimates.draws
    log_likelihood, notes = exact_log_likelihood(posterior, centre, start)
    profiles = exact_profiles(posterior, centre, profiled_indices(posterior, profiled))
    is_flat = all(one.is_scale or not one.belief.prior for one in posterior.space.unknowns)
    if log_likelihood and is_flat and posterior is estimates.posterior and not estimates.chains:
        notes += profile_notes(profiles, log_likelihood.estimate, 0.5)
    return Findings(
        parameter_rows(estimates),
        (estimates.chains or estimates.optima[0]).has_converged,
        starts_that_agree(estimates),
        [*fit_notes(estimates), *notes],
        log_likelihood,
        profiles,
        by_series(posterior.targets, pointwise(posterior, draws)) if with_pointwise else [],
    )
