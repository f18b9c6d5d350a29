"""What the two stochastic methods share: the tallies from which extinction is told, and the noise on rates."""

from typing import NamedTuple

from seirkit._arrays import Floats, Integers
from seirkit._engine.core.buffers import LAST_INFECTED, NOW, Block
from seirkit._engine.core.jit import inlined
from seirkit._engine.core.records import by_reference
from seirkit._engine.core.simd import broadcast, load, select, store


class Noise(NamedTuple):
    variance_rows: Integers  # Of Block.inputs, for each noise.
    of_flow: Integers  # Its noise, or -1.


@by_reference
class Chain(NamedTuple):
    infected: Integers  # Compartments.
    is_infection: Floats  # By flow: 1 or 0.
    noise: Noise | None  # With None, Numba compiles nothing for it.


@inlined
def note_infected(chain: Chain, block: Block) -> None:
    infected = broadcast(0.0)
    for k in range(len(chain.infected)):
        infected = infected + load(block.values, chain.infected[k])
    store(block.clock, LAST_INFECTED, select(infected > 0.0, load(block.clock, NOW), load(block.clock, LAST_INFECTED)))
