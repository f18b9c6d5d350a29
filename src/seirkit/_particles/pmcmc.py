"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein, 2010), with independent chains.

A filter's estimate stands in for the likelihood. Since it is unbiased, and a chain keeps the estimate of the place
where it stands, the chain has the exact posterior. Most proposals come from a mixture that is shaped like the
posterior. They do not depend on the state, so hundreds are filtered side by side. Each chain fits a mixture of its own,
and fits it again ever more rarely (Chimisov, Łatuszyński and Roberts, 2018).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._errors import failed_run
from seirkit._fitting.mcmc import Chains, diagnose
from seirkit._fitting.saved_fit import CHAINS
from seirkit._fitting.t_mixture import Mixture, refitted
from seirkit._fitting.unbounded import Unbounded
from seirkit._particles.problem import most_particles
from seirkit._particles.work import Work

FEWEST_PARTICLES = 64
MOST_PARTICLES = 50_000
# Of the log-likelihood among filters. Near 1, the work for each effective sample is least (Pitt and others, 2012).
_WANTED_VARIANCE = 1.0
_TRIALS = 24
_WARM_UP_ROUNDS = (3, 10)
_ROUND = 200
_STRIDE = 1.2  # Of a random walk, in the sds of the mixture's broad part.
_LOCAL_STEPS = 8  # Of each round. They are a random walk's, which can leave a place where the mixture is thin.


class _Point(NamedTuple):
    stretched: Floats
    height: float  # The log of the prior times the filter's estimate.
    pointwise: Floats


class Sampled(NamedTuple):
    chains: Chains
    pointwise: list[list[Floats]]  # By step and chain.


def enough_particles(work: Work, position: Floats) -> int:
    particles = 2 * FEWEST_PARTICLES
    most = min(MOST_PARTICLES, most_particles(work.problem.definition))
    while True:
        work.stage = f"Choosing the number of particles: trying {particles:,}."
        [trials] = work.repeated(position[None], particles, _TRIALS)
        variance = trials.var(ddof=1) if np.isfinite(trials).all() else np.inf
        # A block of lanes has 16.
        wanted = 16 * int(np.ceil(particles * min(variance / _WANTED_VARIANCE, 4) / 16))
        if wanted <= 1.3 * particles or particles >= most:
            return int(np.clip(wanted, FEWEST_PARTICLES, most))
        particles = min(wanted, most)


class _Chain:
    def __init__(self, swarm: Floats, random: np.random.Generator) -> None:
        """`swarm` has stretched positions round a peak."""
        self.random = random
        self.path: list[_Point] = []
        self.here: _Point | None = None
        self._size = swarm.shape[1]
        # A chain sticks where its mixture is thin, so that is fitted to a power of the posterior, with fatter tails.
        # On a normal curve this power wastes about a quarter of the proposals, in any number of dimensions.
        self._power = 1 - 0.7 / np.sqrt(self._size)
        spread = np.cov(swarm.T).reshape(self._size, -1) + np.diag(swarm.var(axis=0) + 1e-12)
        self.mixture = Mixture(np.ones(1), swarm.mean(axis=0)[None], np.linalg.cholesky(spread)[None])
        self._seen: list[tuple[Floats, Floats]] = []  # Proposals since the last fit, and the logs of their weights.

    def leap(self, proposals: Sequence[_Point]) -> None:
        """Independence Metropolis-Hastings, which accepts x' with probability p(x') q(x) / (p(x) q(x'))."""
        stretched = np.array([one.stretched for one in proposals])
        heights = np.array([one.height for one in proposals])
        densities = self.mixture.log_density(stretched)
        ratios = heights - densities
        self._seen.append((stretched, self._power * heights - densities))
        here = self.here or proposals[0]
        own = here.height - self.mixture.log_density(here.stretched[None])[0]
        for proposal, ratio, luck in zip(proposals, ratios, self.random.exponential(size=len(ratios)), strict=True):
            if ratio + luck > own:
                here, own = proposal, ratio
            self.path.append(here)
        self.here = here

    def nearby(self, count: int) -> Floats:
        assert self.here is not None
        steps = self.random.standard_normal((count, self._size)) @ self.mixture.roots[-1].T
        return np.asarray(self.here.stretched + _STRIDE / np.sqrt(self._size) * steps)

    def walk(self, proposals: Sequence[_Point]) -> int:
        """All are from where it stands, so those after the first to be accepted are void. Returns the steps taken."""
        for taken, proposal in enumerate(proposals, 1):
            assert self.here is not None
            if proposal.height + self.random.exponential() > self.here.height:
                self.here = proposal
                self.path.append(proposal)
                return taken
            self.path.append(self.here)
        return len(proposals)

    def refit(self) -> bool:
        """To the proposals since it last was. Returns whether it is still far from the posterior."""
        stretched, logs = (np.concatenate(part) for part in zip(*self._seen, strict=True))
        self._seen = []
        self.mixture, is_far = refitted(self.mixture, stretched, logs, self.random)
        return is_far


def sample(
    work: Work,
    unbounded: Unbounded,
    swarms: Sequence[Floats],
    particles: int,
    most_steps: int,
    random: np.random.Generator,
) -> Sampled:
    """Until the chains agree, or for `most_steps` after the warm-up. They begin from the `swarms` in turn."""
    chains = [_Chain(unbounded.stretched(swarms[k % len(swarms)]), own) for k, own in enumerate(random.spawn(CHAINS))]

    def leap(count: int) -> None:
        proposals = _filtered(work, unbounded, [chain.mixture.draw(count, chain.random) for chain in chains], particles)
        for chain, own in zip(chains, proposals, strict=True):
            chain.leap(own)

    least, most = _WARM_UP_ROUNDS
    for number in range(1, most + 1):
        work.stage = f"Sampling with {particles:,} particles: warming up, round {number} of at most {most}."
        leap(max(_ROUND, 64 * (len(work.space.names) + 1)))
        if not any([chain.refit() for chain in chains]) and number >= least:  # noqa: C419
            break
    for chain in chains:
        if not np.isfinite(chain.path[-1].height):
            hint = "Start from better values, as from the method 'if2', or use more particles."
            raise failed_run(work.problem.definition.origin, "the filter collapsed wherever the sampler looked", hint)
        chain.path = []
    rounds = 0
    while True:
        work.stage = f"Sampling with {particles:,} particles: step {len(chains[0].path):,} of at most {most_steps:,}."
        steps = min(_ROUND, most_steps - len(chains[0].path))
        leap(max(steps - _LOCAL_STEPS, 1))
        _walk(work, unbounded, chains, particles, min(_LOCAL_STEPS, steps - 1))
        by_step = list(zip(*(chain.path for chain in chains), strict=True))
        found = diagnose(
            work.space.clipped(unbounded.positions(np.array([[one.stretched for one in row] for row in by_step])))
        )
        if found.has_converged or len(by_step) == most_steps:
            return Sampled(found, [[one.pointwise for one in row] for row in by_step])
        rounds += 1
        for chain in chains if rounds.bit_count() == 1 and rounds > 1 else ():
            chain.refit()


def _walk(work: Work, unbounded: Unbounded, chains: Sequence[_Chain], particles: int, steps: int) -> None:
    left = [steps] * len(chains)
    while any(left):
        proposals = _filtered(
            work, unbounded, [chain.nearby(own) for chain, own in zip(chains, left, strict=True)], particles
        )
        left = [own - chain.walk(some) for chain, own, some in zip(chains, left, proposals, strict=True)]


def _filtered(work: Work, unbounded: Unbounded, by_chain: Sequence[Floats], particles: int) -> list[list[_Point]]:
    """What the priors rule out is not filtered."""
    stretched = np.vstack(by_chain)
    heights = unbounded.prior_density(stretched)
    pointwise = np.zeros((len(stretched), work.problem.firsts[-1]))
    if (is_possible := np.isfinite(heights)).any():
        positions = unbounded.positions(stretched[is_possible])
        pointwise[is_possible] = work.filters(positions, particles).pointwise
    points = map(_Point, stretched, (heights + pointwise.sum(axis=1)).tolist(), map(np.copy, pointwise))
    return [[next(points) for _ in own] for own in by_chain]
