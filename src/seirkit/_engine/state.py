"""Where a batch of runs stands on one day: all that it takes to go on from there."""

from typing import NamedTuple

from seirkit._arrays import Floats, Integers
from seirkit._engine.core.buffers import SolverOptions


class State(NamedTuple):
    """The arrays are by run, then region, then column. A model without regions has one."""

    day: float
    options: SolverOptions
    compartments: Floats  # NaN for a run that has failed.
    rng_counters: Floats  # One column, with the bits of an integer.
    # The next step's size, the scales of the error control, and the stochastic tallies. It has no columns until the
    # runs have begun. From then on, the events of `day` are in the past.
    memory: Floats

    @property
    def has_begun(self) -> bool:
        return self.memory.size > 0

    def take(self, runs: Integers) -> "State":
        """Resample: slot k becomes a copy of run `runs[k]`. It keeps its own random stream, so that copies diverge."""
        if len(runs) != len(self.compartments):
            raise ValueError("resampling must keep the number of runs")
        return self._replace(compartments=self.compartments.take(runs, 0), memory=self.memory.take(runs, 0))
