"""The bootstrap particle filter (Gordon, Salmond and Smith, 1993), with systematic resampling.

At each value y[k], every particle is weighed by p(y[k] | its run so far), and the particles are drawn again by those
weights. The mean weight estimates p(y[k] | y[1], ..., y[k - 1]), and the product of the means is an unbiased estimate
of the likelihood (Del Moral, 2004). Several filters go side by side in one swarm, each with its own run of slots.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._engine.failures import Failure
from seirkit._particles.problem import ParticleProblem
from seirkit._particles.swarm import Due, Swarm, Values
from seirkit._progress import Progress


class Step(NamedTuple):
    """One stop. The swarm has been resampled, but `due` and its `latest` are as they were before that."""

    day: float
    due: list[Due]
    weighed: list[int]  # The indices of the values that were weighed.
    log_likelihoods: Floats  # Of each of those, given all before it; by filter.
    effective: Floats  # The effective sample size of each filter.
    chosen: Integers | None  # The particle that each slot has taken, if any was weighed.


class Filtered(NamedTuple):
    """By filter and value. The values that are not weighed have 0 for both."""

    pointwise: Floats  # Minus infinity where no particle could have given the value.
    effective: Floats
    failure: Failure | None = None

    @property
    def log_likelihoods(self) -> Floats:
        return np.asarray(self.pointwise.sum(axis=1))


def filter_steps(swarm: Swarm, filters: int, random: np.random.Generator) -> Iterator[Step]:
    particles = swarm.count // filters
    progress = Progress()
    for days in swarm.problem.stretches:
        progress.say(f"Filtering: day {days[0]:,.0f} of {swarm.problem.last_day:,.0f}.")
        with np.errstate(all="ignore"):
            due = swarm.go_through(days)
            known = [one for one in due if not np.isnan(one.observed)]
            means, weights = _weigh(known, filters) if known else (np.zeros((0, filters)), None)
        effective, chosen = np.full(filters, float(particles)), None
        if weights is not None:
            effective = weights.sum(axis=1) ** 2 / np.einsum("ij,ij->i", weights, weights)
            effective[np.isinf(means).any(axis=0)] = 0
            chosen = _systematic(weights, random)
            swarm.take(chosen)
        yield Step(days[-1], due, [one.number for one in known], means, effective, chosen)


def _weigh(known: Sequence[Due], filters: int) -> tuple[Floats, Floats]:
    """The log-likelihood of each value in turn, by filter; and the weights, by filter and particle."""
    exact: Floats | float = 0.0
    lenient: Floats | float = 0.0
    totals = [np.zeros(filters)]
    for _, observed, (model, mean) in known:
        value = np.array(observed)
        logs = np.fmax(model.exact_log_likelihood(value, mean), -np.inf).reshape(filters, -1)
        lenient = lenient + logs
        exact = exact + np.where(model.rules_out(value, mean).reshape(filters, -1), -np.inf, logs)
        weights, total = _scaled(exact)
        totals.append(total)
    if (has_collapsed := np.isinf(total)).any():
        # Its likelihood is lost, but a search can still go on from the particles that came nearest.
        weights[has_collapsed] = _scaled(np.asarray(lenient)[has_collapsed])[0]
    return np.fmax(np.diff(totals, axis=0), -np.inf), weights


def _scaled(logs: Floats) -> tuple[Floats, Floats]:
    """Weights whose highest is 1 in each filter, and the log of their mean before that scaling."""
    highest = logs.max(axis=1)
    weights = np.exp(logs - highest[:, None])
    weights[np.isinf(highest)] = 1
    return weights, highest + np.log(weights.mean(axis=1))


def resampled(log_weights: Floats, random: np.random.Generator) -> Integers:
    with np.errstate(invalid="ignore"):
        return _systematic(_scaled(log_weights[None])[0], random)


def _systematic(weights: Floats, random: np.random.Generator) -> Integers:
    """Each filter's particles are read off its cumulative weights at even steps, from one random start."""
    filters, particles = weights.shape
    totals = np.cumsum(weights, axis=1)
    reached = (totals / totals[:, -1:] * particles + random.random((filters, 1))).astype(np.int64)
    ends = np.minimum(reached, particles) + particles * np.arange(filters)[:, None]
    # A slot takes the particle after all those whose copies end by it.
    return np.cumsum(np.bincount(ends.ravel(), minlength=weights.size + 1)[:-1])


def run_filters(
    problem: ParticleProblem,
    values: Values,
    filters: int,
    particles: int,
    random: np.random.Generator,
    watch: Callable[[Swarm, Step], None] | None = None,
    also: Sequence[str] = (),
) -> Filtered:
    """Side by side. Each of the `values` has one element, or one a filter."""
    by_particle = {name: one if len(one) == 1 else np.repeat(one, particles) for name, one in values.items()}
    swarm = Swarm(problem, by_particle, filters * particles, int(random.integers(2**63)), also)
    pointwise = np.zeros((filters, problem.firsts[-1]))
    effective = np.zeros_like(pointwise)
    is_alive = np.ones(filters, dtype=bool)
    for step in filter_steps(swarm, filters, random):
        pointwise[:, step.weighed] = step.log_likelihoods.T
        effective[:, step.weighed] = step.effective[:, None]
        is_alive &= step.effective > 0
        if watch:
            watch(swarm, step)
        elif not is_alive.any():
            break
    return Filtered(pointwise, effective, swarm.failure)
