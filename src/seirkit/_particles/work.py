"""The pieces of a long fit. Each is a pure function of its seed, so it can be done on a cluster, kept, and taken up."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from seirkit._arrays import Floats
from seirkit._checkpoints import Checkpoints
from seirkit._cluster import parallel_map
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._particles.filter import Filtered, run_filters
from seirkit._particles.problem import ParticleProblem
from seirkit._particles.swarm import Values
from seirkit._progress import Progress, quietly

Item = TypeVar("Item")
Arrays = Mapping[str, Floats]


def values_at(space: ParameterSpace, positions: Floats) -> Values:
    return dict(zip(space.names, np.ascontiguousarray(space.point(positions).T), strict=True))


class Work:
    """A fit that is run again asks for the same pieces in the same order, and gets those that were kept."""

    def __init__(self, problem: ParticleProblem, space: ParameterSpace, seed: int, checkpoints: Checkpoints) -> None:
        self.problem = problem
        self.space = space
        self.stage = ""  # What to tell the user that it is doing.
        self._seed = seed
        self._checkpoints = checkpoints
        self._calls = itertools.count()
        self._progress = Progress()

    def map(self, do: Callable[[Item, np.random.Generator], Arrays], items: Sequence[Item]) -> Iterator[Arrays]:
        seed = self._seed
        call = next(self._calls)

        def piece(numbered: tuple[int, Item]) -> Arrays:
            with quietly():
                return do(numbered[1], np.random.default_rng([seed, call, numbered[0], 1]))

        kept = [self._checkpoints.load_arrays([call, number]) for number in range(len(items))]
        fresh = parallel_map(piece, [pair for pair, one in zip(enumerate(items), kept, strict=True) if one is None])
        for number, result in enumerate(kept):
            self._progress.say(self.stage)
            if result is None:
                self._checkpoints.keep_arrays([call, number], done := next(fresh))
                yield done
            else:
                yield result

    def lots(self, positions: Floats, particles: int) -> list[Floats]:
        return np.array_split(positions, -(-len(positions) // self.problem.filters_at_once(particles)))

    def filters(self, positions: Floats, particles: int) -> Filtered:
        """One at each position."""
        problem, space = self.problem, self.space

        def do(some: Floats, random: np.random.Generator) -> Arrays:
            filtered = run_filters(problem, values_at(space, some), len(some), particles, random)
            return {"pointwise": filtered.pointwise, "effective": filtered.effective.astype(np.float32)}

        done = list(self.map(do, self.lots(positions, particles)))
        return Filtered(np.vstack([one["pointwise"] for one in done]), np.vstack([one["effective"] for one in done]))

    def repeated(self, positions: Floats, particles: int, filters: int) -> Floats:
        """The log-likelihoods of several filters at each position, by position and repeat."""
        return self.filters(np.repeat(positions, filters, axis=0), particles).log_likelihoods.reshape(-1, filters)
