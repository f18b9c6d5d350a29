"""Fit a stochastic model, by iterated filtering or by particle MCMC."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._checkpoints import Checkpoints
from seirkit._data.cases.case_file import CaseFile
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._files import FilePath
from seirkit._fitting.data import FitData
from seirkit._fitting.diagnostics import parameter_cautions, sampling_cautions
from seirkit._fitting.estimate import DRAWS, Estimates, FitOptions, make_posterior
from seirkit._fitting.findings import Findings
from seirkit._fitting.laplace import inverse
from seirkit._fitting.levenberg_marquardt import Optimum, starting_positions
from seirkit._fitting.likelihood import by_series, log_likelihood_of
from seirkit._fitting.parameter_space import Unknown
from seirkit._fitting.posterior import LocalQuadratic, Posterior
from seirkit._fitting.profiles import profile_notes, profiled_indices
from seirkit._fitting.run import FinishedFit, FitRequest, fit_provenance, future_of, make_record, read_fit_data
from seirkit._fitting.saved_fit import CHAINS, Parameter
from seirkit._fitting.tables import forecast_rows, parameter_rows
from seirkit._fitting.unbounded import Unbounded
from seirkit._model.language.definition import Definition, split_region
from seirkit._notes import Note, counted
from seirkit._particles.estimate import check_survival, filter_notes, log_mean, standard_error
from seirkit._particles.filter import run_filters
from seirkit._particles.importance import draw_by_likelihood
from seirkit._particles.iterated import Cooling, iterate
from seirkit._particles.predictive import future_paths, predict_from_draws, predicted_rows, unweighed
from seirkit._particles.problem import FILTERS, PARTICLES, ParticleProblem, most_particles
from seirkit._particles.profiles import noisy_profile
from seirkit._particles.work import Work, values_at
from seirkit._spelling import option

_BEFORE_SAMPLING = Cooling(0.5, 0.15, 15)
_PARTICLES_BEFORE_SAMPLING = 500
_PREDICTING_DRAWS = 200
_TRIALS = 20
_LEAST_EFFECTIVE = 50
# The log of an estimate is too low on average, so the one that is reported has this many times the particles.
_MORE_AT_THE_END = 25
_NEGLIGIBLE = 8.0  # A peak that is lower than the best by this much has next to no weight.


class _Peaks(NamedTuple):
    """Where the searches ended, with the best first."""

    swarms: list[Floats]
    heights: Floats
    noise: float  # The sd of one filter's log-likelihood at the best.

    def within(self, margin: float, filters: int) -> int:
        return int((self.heights >= self.heights[0] - margin - 3 * self.noise / np.sqrt(filters)).sum())


class _Estimated(NamedTuple):
    estimates: Estimates
    particles: int
    has_converged: bool
    starts_that_agree: int
    cautions: list[str]
    pointwise: Floats | None = None  # By draw and value.


def run_particle_fit(request: FitRequest, file: CaseFile, folder: FilePath | None) -> tuple[FinishedFit, Checkpoints]:
    """`folder` is for the pieces of work that are done."""
    options = request.options
    definition = request.chosen.definition
    data, notes = read_fit_data(request, file)
    future = future_of(request, data)
    posterior = make_posterior(definition, data.fitted, data.first_weekday, options)
    profiled = profiled_indices(posterior, options.profiled)
    problem = ParticleProblem(definition, data.fitted, data.first_weekday, options.solver)
    checkpoints = Checkpoints(folder, fit_provenance(request, file, data).as_json())
    work = Work(problem, posterior.space, options.seed, checkpoints)
    random = np.random.default_rng(options.seed)
    unknowns, values = counted(len(posterior.space.names), "unknown"), counted(problem.firsts[-1], "value")
    logging.getLogger("seirkit").info("Fitting %s to %s, by particle filters.", unknowns, values)
    found = (_by_iterating if options.method == "if2" else _by_sampling)(work, posterior, data, options, random)

    targets = [*(unweighed(one, data.last_fitted) for one in data.targets), *map(unweighed, future)]
    firsts = replace(problem, targets=targets).firsts[1:-1]
    draws = found.estimates.draws
    if found.estimates.chains:
        draws = draws[np.linspace(0, len(draws) - 1, _PREDICTING_DRAWS).astype(np.int64)]
    predicted, pointwise = predict_from_draws(
        work, targets, draws[:_PREDICTING_DRAWS], found.particles, DRAWS // _PREDICTING_DRAWS
    )
    means, reports = (np.split(one, firsts, axis=1) for one in predicted)
    rows = [predicted_rows(*own, data.last_fitted) for own in zip(data.targets, means, reports, strict=False)]
    ahead = zip(future, reports[len(data.targets) :], strict=True)
    forecasts = {target.label: forecast_rows(target, future_paths(problem, own)) for target, own in ahead}
    if found.pointwise is None:
        found = found._replace(pointwise=pointwise[:, np.isfinite(np.concatenate([one.values for one in targets]))])
    findings = _findings(work, found, data, options, profiled)
    if checkpoints.reused:
        logging.getLogger("seirkit").info("Took up %s of earlier work.", counted(checkpoints.reused, "piece"))
    return make_record(request, file, data, findings, rows, forecasts, notes), checkpoints


def _search(
    work: Work, posterior: Posterior, data: FitData, options: FitOptions, random: np.random.Generator
) -> _Peaks:
    is_for_sampling = options.method == "pmcmc"
    particles = options.particles or PARTICLES
    cooling = Cooling(0.5, 0.03, options.passes)
    if is_for_sampling:
        particles, cooling = max(options.particles or 0, _PARTICLES_BEFORE_SAMPLING), _BEFORE_SAMPLING
    starts = np.array(starting_positions(posterior, options.starts, random))
    title = f"Searching from {counted(len(starts), 'start')}"
    swarms = iterate(work, starts, particles, cooling, title, with_priors=is_for_sampling)
    ends = np.array([swarm.mean(axis=0) for swarm in swarms])
    work.stage = "Comparing the starts."
    log_likelihoods = work.repeated(
        ends, max(particles, options.particles or PARTICLES), max(options.filters or 0, FILTERS)
    )
    heights = log_mean(log_likelihoods)
    if is_for_sampling:
        posterior.inform_pooling(ends[heights.argmax()])
        unbounded = Unbounded(work.space, posterior.pooling)
        heights = heights + unbounded.prior_density(unbounded.stretched(ends))
    order = np.argsort(-heights, kind="stable")
    if np.isinf(log_likelihoods).all():
        filtered = run_filters(work.problem, values_at(work.space, ends[:1]), 1, particles, random)
        check_survival(work.problem, filtered, particles, data.start)
    return _Peaks([swarms[k] for k in order], heights[order], _sd_among(log_likelihoods[order[0]]))


def _sd_among(log_likelihoods: Floats) -> float:
    """Of the filters that did not collapse."""
    sound = log_likelihoods[np.isfinite(log_likelihoods)]
    return float(sound.std(ddof=1)) if len(sound) > 1 else 1.0


def _by_iterating(
    work: Work, posterior: Posterior, data: FitData, options: FitOptions, random: np.random.Generator
) -> _Estimated:
    space = work.space
    particles, filters = options.particles or PARTICLES, options.filters or FILTERS
    peaks = _search(work, posterior, data, options, random)
    peak = peaks.swarms[0].mean(axis=0)
    [trials] = work.repeated(peak[None], particles, _TRIALS)
    draws, effective = draw_by_likelihood(work, peaks.swarms[0], particles, _sd_among(trials), DRAWS, random)
    candidates = np.array([peak, np.median(draws, axis=0)])
    heights = log_mean(work.repeated(candidates, particles, 4 * filters))
    best = candidates[heights.argmax()]
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    nothing = np.zeros(len(best))
    spread = np.cov(draws.T).reshape(len(best), -1) + np.diag((1e-9 * space.reach) ** 2)
    local = LocalQuadratic(0.0, nothing, inverse(spread), nothing, np.zeros(work.problem.firsts[-1]), nothing)
    estimates = Estimates(posterior, [Optimum(best, local, True)], best, lower, upper, draws, None)
    agreeing = peaks.within(1.0, filters)
    cautions = parameter_cautions(estimates)
    more = f"Raise {option('passes')}, {option('starts')} or {option('particles')}."
    is_short = heights[1] > heights[0] + 1 + 2 * peaks.noise
    if is_short:
        cautions.append(f"The search stopped short of the peak, so there may be a better fit. {more}")
    elif agreeing == 1 and options.starts > 2:
        cautions.append(f"Only one start found this fit, so there may be a better one. {more}")
    if effective < _LEAST_EFFECTIVE:
        cautions.append(
            f"The draws are worth only {effective:.0f} independent ones, so do not rely on these intervals. "
            f"Use {option('profile', 'NAME')}, or the method 'pmcmc'."
        )
    return _Estimated(estimates, particles, not is_short, agreeing, cautions)


def _by_sampling(
    work: Work, posterior: Posterior, data: FitData, options: FitOptions, random: np.random.Generator
) -> _Estimated:
    from seirkit._particles import pmcmc  # emcee and ArviZ take half a second to import.

    peaks = _search(work, posterior, data, options, random)
    filters = options.filters or FILTERS
    particles = options.particles or pmcmc.enough_particles(work, peaks.swarms[0].mean(axis=0))
    good = peaks.swarms[: peaks.within(_NEGLIGIBLE, filters)]
    chains, pointwise = pmcmc.sample(
        work, Unbounded(work.space, posterior.pooling), good, particles, options.steps, random
    )
    centre, lower, upper = np.quantile(chains.positions, [0.5, 0.025, 0.975], axis=(0, 1))
    steps = np.linspace(0, len(pointwise), DRAWS // CHAINS, endpoint=False).astype(np.int64)
    estimates = Estimates(posterior, [], centre, lower, upper, chains.positions[steps].reshape(DRAWS, -1), chains)
    cautions = sampling_cautions(estimates)
    if cautions and options.particles:
        cautions[0] += f" Too few particles make a chain stick: leave out {option('particles')}, and they are chosen."
    by_draw = np.array([one for step in steps for one in pointwise[step]])
    return _Estimated(estimates, particles, chains.has_converged, peaks.within(2.0, filters), cautions, by_draw)


def _findings(work: Work, found: _Estimated, data: FitData, options: FitOptions, profiled: Sequence[int]) -> Findings:
    problem, estimates = work.problem, found.estimates
    filters = options.filters or FILTERS
    particles = max(found.particles, min(_MORE_AT_THE_END * found.particles, most_particles(problem.definition) // 4))
    work.stage = "Working out the log-likelihood."
    # These filters are new, since the best of several estimates is too high.
    filtered = work.filters(np.tile(estimates.centre, (filters, 1)), particles)
    totals = filtered.log_likelihoods
    notes = [Note(text, is_caution=True) for text in found.cautions]
    notes += filter_notes(problem, filtered, particles, data.start)
    attempts = (
        noisy_profile(work, estimates.centre, estimates.draws, k, options.particles or PARTICLES, filters)
        for k in profiled
    )
    profiles = list(filter(None, attempts))
    if len(profiles) < len(profiled):
        notes.append(Note(f"A profile was left out, since its filters collapsed. Raise {option('particles')}.", True))
    log_likelihood = None
    if np.isfinite(totals).any():
        error = standard_error(totals)
        log_likelihood = log_likelihood_of(float(log_mean(totals)), error, work.space, problem.targets, data.start)
        notes += profile_notes(profiles, log_likelihood.estimate, error or 1.0) if options.method == "if2" else []
    parameters = parameter_rows(estimates, with_priors=options.method != "if2")
    if options.solver.method in STOCHASTIC_METHODS:
        pairs = zip(parameters, work.space.unknowns, strict=True)
        parameters = [_in_whole_people(problem.definition, *pair) for pair in pairs]
    assert found.pointwise is not None
    pointwise = by_series(problem.targets, found.pointwise)
    return Findings(
        parameters,
        found.has_converged,
        found.starts_that_agree,
        notes,
        log_likelihood,
        profiles,
        pointwise,
        found.particles,
    )


def _in_whole_people(definition: Definition, parameter: Parameter, unknown: Unknown) -> Parameter:
    """As the chain took it. The estimate must stay a value that the model file can have."""
    if split_region(parameter.name)[0] not in definition.initial_values:
        return parameter
    estimate, lower, upper = np.rint([parameter.estimate, parameter.lower, parameter.upper]).tolist()
    if not unknown.belief.lower <= estimate <= unknown.belief.upper or (unknown.is_log and not estimate):
        return parameter
    return replace(parameter, estimate=estimate, lower=lower, upper=upper, draws=np.rint(parameter.draws).tolist())
