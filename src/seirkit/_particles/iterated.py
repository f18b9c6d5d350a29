"""Iterated filtering, IF2 (Ionides, Nguyen, Atchadé, Stoev and King, 2015).

Each particle carries values of its own, which take a small random step at every stop. Resampling favours those that
fit, the swarm that ends one pass over the data begins the next, and the steps shrink. So the swarm closes on the
maximum of the likelihood.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._fitting.unbounded import Unbounded
from seirkit._model.language.definition import split_region
from seirkit._model.language.names import reached
from seirkit._particles.filter import filter_steps, resampled
from seirkit._particles.problem import ParticleProblem
from seirkit._particles.swarm import Swarm
from seirkit._particles.work import Arrays, Work, values_at

_PASSES_A_PIECE = 5
_FURTHEST_LOGIT = 7.0


class Cooling(NamedTuple):
    """How far a value wanders in one pass, on a scale where 1 is a large change, such as a factor of e."""

    first: float
    last: float
    passes: int


def iterate(
    work: Work,
    starts: Floats,
    particles: int,
    cooling: Cooling,
    title: str,
    held: int | None = None,
    with_priors: bool = False,
) -> list[Floats]:
    """From each start, the positions of the last swarm. The coordinate `held` stays as it starts."""
    problem, space = work.problem, work.space
    unbounded = Unbounded(space)
    units = large_changes(space) * (np.arange(len(space.names)) != held)

    def some_passes(piece: tuple[Floats, Sequence[float]], random: np.random.Generator) -> Arrays:
        swarm, sizes = piece
        for size in sizes:
            swarm = _one_pass(problem, space, swarm, size * units, with_priors, random)
        return {"swarm": swarm}

    swarms = [np.tile(start, (particles, 1)) for start in unbounded.stretched(starts)]
    sizes = np.geomspace(cooling.first, cooling.last, cooling.passes).tolist()
    each = min(_PASSES_A_PIECE, problem.filters_at_once(particles))
    for first in range(0, len(sizes), each):
        work.stage = f"{title}: pass {first + 1} of {len(sizes)}."
        swarms = [one["swarm"] for one in work.map(some_passes, [(one, sizes[first : first + each]) for one in swarms])]
    return [space.clipped(unbounded.positions(one)) for one in swarms]


def large_changes(space: ParameterSpace) -> Floats:
    """In each stretched coordinate."""
    in_logits = np.where(space.is_log, np.minimum(1, 4 / (space.upper - space.lower)), 1)
    return np.where(Unbounded(space).both, in_logits, space.reach)


def _one_pass(
    problem: ParticleProblem,
    space: ParameterSpace,
    stretched: Floats,
    sizes: Floats,
    with_priors: bool,
    random: np.random.Generator,
) -> Floats:
    unbounded = Unbounded(space)
    furthest = np.where(sizes > 0, _FURTHEST_LOGIT, np.inf)
    ends = np.where(unbounded.both, -furthest, space.lower), np.where(unbounded.both, furthest, space.upper)

    def shaken(stretched: Floats, sds: Floats) -> Floats:
        return np.asarray((stretched + sds * random.standard_normal(stretched.shape)).clip(*ends))

    may_wander = _may_wander(problem, space)
    steps = sizes * may_wander / np.sqrt(problem.weighed_stops)
    stretched = shaken(stretched, np.where(may_wander, steps, sizes))
    if with_priors:
        stretched = stretched[resampled(unbounded.prior_density(stretched), random)]
    values = values_at(space, unbounded.positions(stretched))
    swarm = Swarm(problem, values, len(stretched), int(random.integers(2**63)))
    for step in filter_steps(swarm, 1, random):
        if step.chosen is not None:
            stretched = shaken(stretched[step.chosen], steps)
            swarm.revalue(values_at(space, unbounded.positions(stretched)))
    return stretched


def _may_wander(problem: ParticleProblem, space: ParameterSpace) -> Booleans:
    """Others take one step, before the pass: those that act only on day 0, and the days of events."""
    definition = problem.definition
    formulas = {name: one for name, one in definition.formulas.items() if name not in definition.walks}
    initial = set(definition.compartments.values())
    running = reached(
        (step.name for one in definition.expressions() if one not in initial for step in one.names), formulas
    )
    days = [part for event in definition.events for part in event.timing]
    timing = reached((step.name for one in days for step in one.names), formulas)
    names = (running & definition.parameters.keys()) - timing - definition.walks.keys()
    return np.array([one.is_scale or split_region(one.name)[0] in names for one in space.unknowns])
