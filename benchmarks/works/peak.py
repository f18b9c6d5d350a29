"""How near the batch solve comes to the arithmetic that one core can do."""

import re
import statistics

import numba
import numpy as np
from contest import first_call

import seirkit as sk
from seirkit._engine.codegen.fused_step import step_instructions
from seirkit._engine.codegen.llvm import Instruction, assembly, compile_kernels
from seirkit._engine.codegen.program import build_program
from seirkit._engine.core.buffers import aligned_rows
from seirkit._engine.core.simd import LANES, call_kernel
from seirkit._model.graph.lowering import lower
from seirkit._model.model import definition_of
from works.problems import QUARANTINE

DAYS, RUNS = QUARANTINE.days, QUARANTINE.runs
CHAINS, LENGTH, CALLS = 12, 40, 50_000


@numba.njit
def _repeat(address: int, rows: np.ndarray, calls: int) -> None:
    for _ in range(calls):
        call_kernel(address, rows, rows, rows, CHAINS)


def _multiply_adds() -> tuple[Instruction, ...]:
    """Enough chains side by side to keep every multiplier busy."""
    listing = [Instruction("input", payload=row) for row in range(CHAINS)]
    latest = list(range(CHAINS))
    for chain in list(range(CHAINS)) * LENGTH:
        listing += [Instruction("*", (latest[chain], 0)), Instruction("+", (len(listing), 1))]
        latest[chain] = len(listing) - 1
    return (*listing, *(Instruction("result", (value,), row) for row, value in enumerate(latest)))


def report() -> None:
    model = sk.load_model(QUARANTINE.path)
    system = lower(definition_of(model))
    program = build_program(system, model.compartments)
    text = assembly(step_instructions(program.rows, system.flows, program.structure), registers=1)
    found = re.findall(r"^\tv?(add|sub|mul|div|fn?madd|fn?msub)\d*pd\t.*%(\wmm)", text, re.MULTILINE)
    flops = sum(1 + name.startswith("f") for name, _ in found)
    kernels, rows = compile_kernels(_multiply_adds(), registers=1), aligned_rows(2 * CHAINS)

    def ours(keep: object) -> float:
        """At this tolerance every step is a day."""
        took = first_call(lambda: sk.simulate(model, DAYS, runs=RUNS, keep=keep, step=1, tolerance=1e-2, threads=1))
        return flops * DAYS * RUNS / took / 1e9

    def peak() -> float:
        return (
            2 * CHAINS * LENGTH * LANES * CALLS / first_call(lambda: _repeat(kernels.addresses[0], rows, CALLS)) / 1e9
        )

    rounds = [(peak(), ours(model.compartments), ours(["I"])) for _ in range(16)][1:]
    print(f"\nA step has {flops:,} operations a run, on {'/'.join(sorted({one for _, one in found}))} registers.")
    for k, name in enumerate(["multiply-adds alone", "the batch solve", "  keeping only I"]):
        rate, share = (
            statistics.median(values) for values in zip(*((row[k], row[k] / row[0]) for row in rounds), strict=True)
        )
        print(f"  {name:24}{rate:6.1f} GFLOP/s on one core{share:7.0%}")
