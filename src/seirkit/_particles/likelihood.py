"""The likelihood of a model's values as they are: exact for an ODE, and by particle filters for a stochastic model."""

from dataclasses import dataclass, field, replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cases.case_file import CaseFile
from seirkit._engine.core.methods import STOCHASTIC_METHODS, in_whole_people
from seirkit._engine.run import set_up
from seirkit._errors import failed_run, listed
from seirkit._fitting.data import FitData
from seirkit._fitting.estimate import make_posterior
from seirkit._fitting.likelihood import exact_log_likelihood, log_likelihood_of, pointwise, with_best_noise
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._fitting.posterior import Posterior
from seirkit._fitting.run import FitRequest, fit_provenance, read_fit_data
from seirkit._fitting.saved_fit import LogLikelihood, Row
from seirkit._fitting.tables import rows_of
from seirkit._model.equations import held_still
from seirkit._model.language.definition import Definition
from seirkit._model.provenance import Provenance
from seirkit._notes import Note
from seirkit._observation.unknowns import check_noise_is_given
from seirkit._particles.estimate import check_survival, filter_notes, log_mean, standard_error
from seirkit._particles.filter import Filtered, Step, run_filters
from seirkit._particles.predictive import Sampler, predicted_rows
from seirkit._particles.problem import FILTERS, ParticleProblem
from seirkit._particles.states import StateTracker, state_names
from seirkit._particles.swarm import Swarm

_PATHS = 1000


@dataclass(frozen=True)
class Assessment:
    """The arrays are by each value of each target in turn."""

    log_likelihood: LogLikelihood
    pointwise: Floats  # Given the values before. They add up to the whole.
    rows: list[list[Row]] | None
    notes: list[Note]
    noise: dict[str, float] = field(default_factory=dict)  # What had to be fitted.
    filters: list[float | None] = field(default_factory=list)  # None is one that collapsed.
    effective: Floats | None = None
    states: StateTracker | None = None


@dataclass(frozen=True)
class LikelihoodResults:
    definition: Definition
    data: FitData
    found: Assessment
    provenance: Provenance


def run_likelihood(request: FitRequest, file: CaseFile, with_states: bool) -> LikelihoodResults:
    """With a solver for ODEs it is exact, unless the request has particles or filters."""
    options = request.options
    data, notes = read_fit_data(request, file, is_fit=False)
    definition = replace(request.chosen.definition, fitted={})
    posterior = make_posterior(definition, data.fitted, data.first_weekday, options)
    random = np.random.default_rng(options.seed)
    particles = None
    if options.particles or options.filters or options.solver.method in STOCHASTIC_METHODS:
        check_noise_is_given(definition, request.series, ())
        problem = ParticleProblem(definition, data.fitted, data.first_weekday, options.solver)
        particles = options.particles or problem.usual_particles
        found = _by_filters(problem, data, particles, options.filters or FILTERS, with_states, random)
    else:
        found = _exactly(posterior, data, random)
    provenance = fit_provenance(request, file, data)
    kept = {
        key: one
        for key, one in provenance.options.items()
        if key not in ("method", "starts", "steps", "test", "horizon")
    }
    kept |= {"particles": particles, "filters": len(found.filters) or None}
    found = replace(found, notes=[*notes, *found.notes, *data.notes])
    return LikelihoodResults(definition, data, found, replace(provenance, options=kept))


def _exactly(posterior: Posterior, data: FitData, random: np.random.Generator) -> Assessment:
    without_noise = posterior.with_space(ParameterSpace([]))
    posterior, position = with_best_noise(without_noise, data.fitted, np.zeros(0))
    log_likelihood, notes = exact_log_likelihood(posterior, position, data.start)
    if log_likelihood is None:
        hint = "Look for a division by zero in its level, share or noise."
        raise failed_run(posterior.definition.origin, "what is observed has no finite value", hint)
    noise = dict(zip(posterior.space.names, posterior.space.point(position).tolist(), strict=True))
    if noise:
        values = listed(f"{name} = {value:.4g}" for name, value in noise.items())
        notes.append(Note(f"The model does not give all of its noise, so this was fitted: {values}."))
    notes += held_still(posterior.definition, "a likelihood without particles")
    rows = [
        rows_of(target, mean[0], model.sample(np.repeat(mean, _PATHS, axis=0), random), np.nan * mean[0], np.inf)
        for target, (model, mean) in zip(data.fitted, posterior.predictions(position[None]), strict=True)
    ]
    return Assessment(log_likelihood, pointwise(posterior, position[None])[0], rows, notes, noise)


def _by_filters(
    problem: ParticleProblem,
    data: FitData,
    particles: int,
    filters: int,
    with_states: bool,
    random: np.random.Generator,
) -> Assessment:
    counts = [len(some) for some in np.array_split(range(filters), -(-filters // problem.filters_at_once(particles)))]
    for_paths, *randoms = random.spawn(1 + len(counts))
    tracker = StateTracker(state_names(problem.definition), particles) if with_states else None
    sampler = Sampler(problem, 1, particles, _PATHS, for_paths) if with_states else None

    def watch(swarm: Swarm, step: Step) -> None:
        if tracker and sampler:
            tracker(swarm, step)
            sampler(swarm, step)

    also = tracker.names if tracker else []
    lots = [run_filters(problem, {}, counts[0], particles, randoms[0], watch, also)]
    lots += [
        run_filters(problem, {}, count, particles, own) for count, own in zip(counts[1:], randoms[1:], strict=True)
    ]
    failure = next((one.failure for one in lots if one.failure), None)
    filtered = Filtered(np.vstack([one.pointwise for one in lots]), np.vstack([one.effective for one in lots]), failure)
    check_survival(problem, filtered, particles, data.start)
    totals = filtered.log_likelihoods
    estimate, error = float(log_mean(totals)), standard_error(totals)
    notes = [*_rounding_notes(problem), *filter_notes(problem, filtered, particles, data.start)]
    if error is None:
        notes.append(Note("The standard error is unknown, since that takes two filters or more."))
    rows = None
    if with_states and np.isinf(totals[0]):
        tracker = None
        notes.append(Note("There are no states or predictions, since the filter that kept them collapsed.", True))
    elif sampler:
        means, reports = (np.split(one, problem.firsts[1:-1], axis=1) for one in sampler.predicted)
        rows = [predicted_rows(*own, np.inf) for own in zip(problem.targets, means, reports, strict=True)]
    return Assessment(
        log_likelihood_of(estimate, error, ParameterSpace([]), problem.targets, data.start),
        _pooled_pointwise(problem, filtered),
        rows,
        notes,
        filters=[total if np.isfinite(total) else None for total in totals.tolist()],
        effective=filtered.effective[np.isfinite(totals)].mean(axis=0),
        states=tracker,
    )


def _pooled_pointwise(problem: ParticleProblem, filtered: Filtered) -> Floats:
    """The rises in the estimate of the likelihood of the data so far."""
    order = np.argsort(problem.days, kind="stable")
    rises = np.empty(len(order))
    rises[order] = np.diff(log_mean(np.cumsum(filtered.pointwise[:, order], axis=1).T), prepend=0)
    return rises


def _rounding_notes(problem: ParticleProblem) -> list[Note]:
    method = problem.solver.method
    runs = set_up(problem.definition, {}, 1)
    if method in STOCHASTIC_METHODS and in_whole_people(problem.definition, runs.start, method, runs.cases).faults:
        return [Note("The initial values were rounded to whole people.", is_caution=True)]
    return []
