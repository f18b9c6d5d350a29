"""Estimate a model's unknowns from targets, by the methods for a deterministic model."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._engine.core.buffers import SolverOptions
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._errors import bad_input, failed_run, in_context
from seirkit._fitting.laplace import covariance, draws_around
from seirkit._fitting.levenberg_marquardt import Optimum, search
from seirkit._fitting.marginals import approximate
from seirkit._fitting.parameter_space import ParameterSpace, model_unknowns, reporting_unknowns
from seirkit._fitting.plausibility import check_reporting
from seirkit._fitting.posterior import Posterior
from seirkit._fitting.unbounded import Unbounded
from seirkit._model.language.definition import Definition
from seirkit._model.priors import check_independent, fitted_names, priors_of
from seirkit._notes import counted
from seirkit._observation.observed import ObservedSeries

if TYPE_CHECKING:
    from seirkit._fitting.mcmc import Chains

PARTICLE_METHODS = ("if2", "pmcmc")
METHODS = ("map", "least-squares", "mcmc", *PARTICLE_METHODS)
DRAWS = 2000
STARTS = 8
SAMPLER_STEPS = 5000
PASSES = 60
_SOLVER = SolverOptions("adaptive", 1.0, 1e-6)
# A mode whose cost is higher than the best by this much has next to no weight.
_NEGLIGIBLE_COST = 8.0


@dataclass(frozen=True)
class FitOptions:
    method: str
    solver: SolverOptions = _SOLVER
    starts: int = STARTS
    steps: int = SAMPLER_STEPS
    seed: int = 0
    passes: int = PASSES
    particles: int | None = None  # None leaves it to the method.
    filters: int | None = None
    profiled: tuple[str, ...] = ()


@dataclass(frozen=True)
class Estimates:
    """All in the coordinates of the posterior's space."""

    posterior: Posterior
    optima: list[Optimum]  # The best first.
    centre: Floats
    lower: Floats
    upper: Floats
    draws: Floats
    chains: "Chains | None"
    offsets: Floats | None = None  # Of the draws from the best fit, for the delta method. None after MCMC.

    @property
    def residuals(self) -> list[Floats]:
        """Of each target at the best fit, in units of its noise."""
        lengths = [len(target.values) for target in self.posterior.targets]
        return np.split(self.optima[0].local.residuals, np.cumsum(lengths)[:-1])


def check_something_to_fit(definition: Definition) -> None:
    if not definition.fitted:
        hint = "Give one a prior or bounds, like R0 = { value = 2.5, bounds = [0.5, 8] }."
        raise bad_input(definition.origin, "no parameter is free to be fitted", hint)
    if len(fitted_names(definition)) > _limits.FITTED_PARAMETERS:
        problem = f"{len(fitted_names(definition)):,} fitted values are over the limit of {_limits.FITTED_PARAMETERS}"
        raise bad_input(definition.origin, problem, "Fix some of them.")


def make_posterior(
    definition: Definition, targets: Sequence[ObservedSeries], first_weekday: int, options: FitOptions
) -> Posterior:
    """For a stochastic solver it is that of the ODE, which is good enough to choose where to start."""
    by_squares = options.method == "least-squares"
    if options.method in ("least-squares", "if2"):
        hint = "Use a method that takes priors: 'map', 'mcmc' or 'pmcmc'."
        check_independent(definition, priors_of(definition), f"the method {options.method!r}", hint)
    space = ParameterSpace(
        [*model_unknowns(definition), *reporting_unknowns(definition, targets, with_noise=not by_squares)]
    )
    scales = {target.label: float(np.abs(target.values).max()) or 1.0 for target in targets}
    solver = _SOLVER if options.solver.method in STOCHASTIC_METHODS else options.solver
    posterior = Posterior(definition, targets, space, solver, first_weekday, scales if by_squares else None)
    if failure := posterior.trajectories.check(space.point(space.start)[: len(posterior.trajectories.names)]):
        raise in_context("The model fails at its starting values.", failure)
    check_reporting(posterior)
    return posterior


def estimate(posterior: Posterior, options: FitOptions) -> Estimates:
    """With 95% intervals and draws: from MCMC, or else from the curvature at the best fit."""
    space = posterior.space
    random = np.random.default_rng(options.seed)
    if not space.names:
        return Estimates(posterior, [], space.start, space.start, space.start, np.zeros((DRAWS, 0)), None)
    values = sum(len(target.values) for target in posterior.targets)
    logging.getLogger("seirkit").info(
        "Fitting %s to %s.", counted(len(space.names), "unknown"), counted(values, "value")
    )
    optima = search(posterior, options.starts, random)
    if not optima:
        raise failed_run(
            posterior.definition.origin,
            "what is observed has no finite value, at any start",
            "Look for a division by zero in its level or share.",
        )
    if options.method == "mcmc":
        from seirkit._fitting.mcmc import sample  # emcee and ArviZ take half a second to import.

        chains = sample(
            posterior.log_density,
            Unbounded(space, posterior.pooling),
            lambda count: _first_walkers(posterior, optima, count, random),
            options.steps,
            random,
            is_costly=bool(posterior.definition.regions),
        )
        pooled = chains.positions.reshape(-1, len(space.names))
        centre, lower, upper = np.quantile(pooled, [0.5, 0.025, 0.975], axis=0)
        return Estimates(posterior, optima, centre, lower, upper, chains.draws(DRAWS, random), chains)
    best = optima[0]
    if posterior.scales is None:
        centre, lower, upper, draws, offsets = approximate(posterior, best.position, best.local, DRAWS, random)
        return Estimates(posterior, optima, centre, lower, upper, draws, None, offsets)
    spread = covariance(posterior, best.local)
    lower, upper = (space.clipped(best.position + sign * 1.96 * np.sqrt(spread.diagonal())) for sign in (-1, 1))
    draws = draws_around(space, best.position, spread, DRAWS, random)
    return Estimates(posterior, optima, best.position, lower, upper, draws, None, draws - best.position)


def _first_walkers(posterior: Posterior, optima: Sequence[Optimum], count: int, random: np.random.Generator) -> Floats:
    """Spread over every mode that is nearly as good as the best, so that R-hat can see if they never meet."""
    space = posterior.space
    good = [one for one in optima if one.local.cost < optima[0].local.cost + _NEGLIGIBLE_COST]
    plausible = [approximate(posterior, one.position, one.local, count, random) for one in good]
    found = []
    for shrink in (1, 0.1, 0.01, 1e-4):
        for optimum, near in zip(good, plausible, strict=True):
            # At the estimate, and not the mode, the prior's density is no spike.
            highest = posterior.costs(near.estimate[None])[0] + 10 + 3 * len(space.names)
            positions = near.estimate + shrink * (near.draws - near.estimate)
            found.append(positions[posterior.costs(positions) < max(highest, optimum.local.cost + 10)])
        if len(walkers := np.concatenate(found)) >= count:
            return np.asarray(random.permutation(walkers)[:count])
    raise failed_run(
        "", "The sampler found no room to move round the best fit.", "Narrow the bounds, or use the method 'map'."
    )
