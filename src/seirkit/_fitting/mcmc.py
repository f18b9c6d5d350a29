"""Sample a log density by MCMC, with several of emcee's ensembles of walkers (Foreman-Mackey and others, 2013).

The walkers of one ensemble steer by each other, so only those of different ensembles are independent chains. All the
ensembles step together, and a step's proposals go to the density in one call, which the engine solves as one batch.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import emcee
import numpy as np
from arviz_stats.base import array_stats

from seirkit._arrays import Floats
from seirkit._fitting.saved_fit import CHAINS
from seirkit._fitting.t_mixture import Mixture, fit_mixture
from seirkit._fitting.unbounded import LogDensity, Unbounded
from seirkit._progress import Progress

ENSEMBLES = CHAINS
HIGHEST_R_HAT = 1.05
LEAST_EFFECTIVE = 400
_ROUND = 50
_WARM_UP_ROUNDS = 3
_LEAST_STEPS = 200
# Where a mixture proposes the others, this many steps of each round are still the ensemble's own.
_LOCAL_STEPS = 4
_TRIAL_DRAWS = 3072
_AT_ONCE = 1024
# In each trial of a mixture, its draws must be worth this share of as many from the posterior itself.
_LEAST_EFFICIENCIES = (0.05, 0.3)


class Chains(NamedTuple):
    positions: Floats  # By step, walker and unknown, after the warm-up. An ensemble's walkers stand together.
    r_hat: Floats
    effective: Floats  # The lesser of the bulk and tail effective sample sizes.

    def draws(self, count: int, random: np.random.Generator) -> Floats:
        """They come from the ensembles in turn, and each one's are in the order of its steps."""
        steps, _, size = self.positions.shape
        by_ensemble = self.positions.reshape(steps, ENSEMBLES, -1, size).swapaxes(0, 1).reshape(ENSEMBLES, -1, size)
        each = count // ENSEMBLES
        chosen = [own[np.sort(random.choice(len(own), each, len(own) < each))] for own in by_ensemble]
        return np.stack(chosen, axis=1).reshape(-1, size)

    @property
    def has_converged(self) -> bool:
        return bool((self.r_hat <= HIGHEST_R_HAT).all() and (self.effective >= LEAST_EFFECTIVE).all())


class _EnsembleMove(emcee.moves.RedBlueMove):  # type: ignore[misc]
    """Half of each ensemble moves, guided by the other half of that ensemble alone."""

    def __init__(self) -> None:
        super().__init__(randomize_split=False)

    def get_proposal(self, walkers: Floats, others: Sequence[Floats], random: Any) -> tuple[Floats, Floats]:
        shape = (ENSEMBLES, -1, walkers.shape[1])
        proposed, log_ratios = self.proposed(walkers.reshape(shape), others[0].reshape(shape), random)
        return proposed.reshape(walkers.shape), log_ratios.ravel()

    def proposed(self, walkers: Floats, guides: Floats, random: Any) -> tuple[Floats, Floats]:
        """Both are by ensemble, walker and unknown. With the proposals, log q(old) / q(new)."""
        raise NotImplementedError


class _DifferenceMove(_EnsembleMove):
    """Step by the difference of two guides. A whole difference can leap from one mode to another."""

    def __init__(self, is_whole: bool) -> None:
        super().__init__()
        self._is_whole = is_whole

    def proposed(self, walkers: Floats, guides: Floats, random: Any) -> tuple[Floats, Floats]:
        _, count, size = guides.shape
        first = random.randint(count, size=walkers.shape[:2])
        second = (first + random.randint(1, count, size=first.shape)) % count
        own = np.arange(ENSEMBLES)[:, None]
        length = (1 if self._is_whole else 2.38 / np.sqrt(2 * size)) * (1 + 1e-5 * random.randn(*first.shape, 1))
        return walkers + length * (guides[own, first] - guides[own, second]), np.zeros(first.shape)


class _StudentMove(_EnsembleMove):
    """Propose afresh from a Student's t that is fitted to the guides. Near normality, one step forgets all."""

    def proposed(self, walkers: Floats, guides: Floats, random: Any) -> tuple[Floats, Floats]:
        freedom = 5
        _, count, size = guides.shape
        centre = guides.mean(axis=1, keepdims=True)
        scale = guides.std(axis=1, keepdims=True) + 1e-300
        standard = (guides - centre) / scale
        root = np.linalg.cholesky(standard.mT @ standard / count + 1e-12 * np.eye(size))
        new = random.randn(*walkers.shape) * np.sqrt(freedom / random.chisquare(freedom, (*walkers.shape[:2], 1)))
        old = np.linalg.solve(root, ((walkers - centre) / scale).mT).mT
        heights = [-(freedom + size) / 2 * np.log1p((z**2).sum(axis=2) / freedom) for z in (old, new)]
        return centre + scale * (new @ root.mT), heights[0] - heights[1]


def sample(
    log_density: LogDensity,
    unbounded: Unbounded,
    first_positions: Callable[[int], Floats],
    most_steps: int,
    random: np.random.Generator,
    is_costly: bool = False,
) -> Chains:
    """Go on until the chains agree, or for `most_steps`. The first of the steps are thrown away.

    The moves are differential evolution (ter Braak, 2006) and independence Metropolis-Hastings. `first_positions` is
    told the number of walkers. A density that `is_costly` in memory gets no more than that many positions at once.
    """
    size = len(unbounded.space.names)
    walkers = ENSEMBLES * 8 * max(3, -(-2 * size // 3))
    moves = [(_DifferenceMove(False), 0.5), (_DifferenceMove(True), 0.05), (_StudentMove(), 0.45)]
    sampler = emcee.EnsembleSampler(
        walkers, size, unbounded.log_density, args=[log_density], moves=moves, vectorize=True
    )
    stream = np.random.RandomState(random.integers(2**32)).get_state()
    first = unbounded.stretched(first_positions(walkers)) + 1e-9 * random.standard_normal((walkers, size))
    state = emcee.State(first, random_state=stream)
    progress = Progress()
    for _ in range(_WARM_UP_ROUNDS):
        progress.say("Sampling: warming up.")
        sampler.reset()
        state = sampler.run_mcmc(state, min(_ROUND, most_steps), skip_initial_state_check=True)
        _rescue_lost_walkers(state, random)

    def density(points: Floats) -> Floats:
        pieces = np.array_split(points, -(-len(points) // (walkers if is_costly else _AT_ONCE)))
        return np.concatenate([unbounded.log_density(piece, log_density) for piece in pieces])

    mixture = _good_mixture(sampler.get_chain(thin=2, flat=True), density, random)
    steps = list[Floats]()
    goal = min(_LEAST_STEPS, most_steps)
    while True:
        while left := min(_ROUND, goal - len(steps)):
            if mixture and left > _LOCAL_STEPS:
                steps += _leaps(state, mixture, density, left - _LOCAL_STEPS, random)
                left = _LOCAL_STEPS
            for state in sampler.sample(state, iterations=left, store=False, skip_initial_state_check=True):  # noqa: B020
                steps.append(state.coords.copy())
            progress.say(f"Sampling: step {len(steps):,} of at most {most_steps:,}.")
        chains = diagnose(unbounded.positions(np.array(steps[goal // (10 if mixture else 4) :])))
        if chains.has_converged or goal == most_steps:
            return chains
        # Chains that disagree are stuck where the mixture is thin, which the ensemble's own moves cope with better.
        goal, mixture = min(most_steps, goal * 3 // 2), mixture if goal == _LEAST_STEPS else None


def _rescue_lost_walkers(state: Any, random: np.random.Generator) -> None:
    """One that is left on a ledge far below the others of its ensemble would take very long to get off it."""
    for walkers in np.arange(len(state.coords)).reshape(ENSEMBLES, -1):
        heights = state.log_prob[walkers]
        is_lost = heights < np.median(heights) - 10 - 2 * state.coords.shape[1]
        rescuers = random.choice(walkers[~is_lost], is_lost.sum())
        state.coords[walkers[is_lost]] = state.coords[rescuers]
        state.log_prob[walkers[is_lost]] = state.log_prob[rescuers]


def _good_mixture(points: Floats, density: LogDensity, random: np.random.Generator) -> Mixture | None:
    """Fitted to the walkers, then to its own draws by their importance. None if it is still far from the posterior."""
    size = points.shape[1]
    parts = int(np.clip(250 // size**2, 1, 8))
    try:
        mixture = fit_mixture(points, np.ones(len(points)), min(parts, 3), random)
        for least in _LEAST_EFFICIENCIES:
            points = mixture.draw(_TRIAL_DRAWS, random)
            logs = density(points) - mixture.log_density(points)
            weights = np.exp(logs - logs.max()) if np.isfinite(logs.max()) else np.zeros(len(logs))
            weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
            if not weights.mean() ** 2 > least * (weights**2).mean():
                return None
            mixture = fit_mixture(points, weights, parts, random)
    except np.linalg.LinAlgError:
        return None
    return mixture


def _leaps(state: Any, mixture: Mixture, density: LogDensity, steps: int, random: np.random.Generator) -> list[Floats]:
    """Independence Metropolis-Hastings, which accepts x' with probability p(x') q(x) / (p(x) q(x')).

    The proposals do not depend on the state, so all of them are solved at once.
    """
    walkers = len(state.coords)
    path = []
    points = mixture.draw(steps * walkers, random)
    heights = density(points)
    ratios = heights - mixture.log_density(points)
    own = state.log_prob - mixture.log_density(state.coords)
    for rows in np.arange(len(points)).reshape(steps, walkers):
        moves = ratios[rows] - own > -random.exponential(size=walkers)
        taken = rows[moves]
        state.coords[moves] = points[taken]
        state.log_prob[moves] = heights[taken]
        own[moves] = ratios[taken]
        path.append(state.coords.copy())
    return path


def diagnose(positions: Floats) -> Chains:
    """Rank-normalised split R-hat, and effective sample sizes (Vehtari and others, 2021).

    One walker from each ensemble makes a set of independent chains, and R-hat is the root mean square over such sets.
    Walkers that move together add less than their number, which the chains of the ensembles' means show.
    """
    # Ranking is the slow part, and long chains lose little by being thinned.
    draws = positions[:: max(1, len(positions) // 250)].transpose(2, 1, 0)
    size, _, steps = draws.shape
    by_ensemble = draws.reshape(size, ENSEMBLES, -1, steps)
    with np.errstate(all="ignore"):
        r_hat = np.sqrt((array_stats.rhat(by_ensemble.swapaxes(1, 2)) ** 2).mean(axis=1))
        ranks = draws.reshape(size, -1).argsort(axis=1).argsort(axis=1).reshape(by_ensemble.shape)
        means = ranks.mean(axis=2)
        of_means = array_stats.ess(means, method="mean") * ranks.var(axis=(1, 2, 3)) / means.var(axis=(1, 2))
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
        effective = np.minimum.reduce([array_stats.ess(draws), tail, of_means])
    return Chains(positions, np.nan_to_num(r_hat, nan=99.0, posinf=99.0), np.nan_to_num(effective))
