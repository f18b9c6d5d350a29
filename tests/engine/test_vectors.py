"""The code that is generated for a model, as assembly."""

import platform
import re

import numba
import pytest

from seirkit._engine.codegen.fused_step import step_instructions
from seirkit._engine.codegen.instructions import rate_instructions
from seirkit._engine.codegen.llvm import assembly
from seirkit._engine.codegen.program import build_program
from seirkit._model.graph.lowering import lower
from seirkit._model.model import definition_of

pytestmark = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
WIDTHS = {"skylake-avx512": ("+avx512f", "zmm"), "znver4": ("+avx512f", "zmm"), "haswell": ("+avx2,+fma", "ymm")}


@pytest.mark.parametrize("cpu", ["host", *WIDTHS, "generic"])
def test_all_arithmetic_is_on_the_widest_vectors(cpu, monkeypatch):
    # Built for this CPU, before another is named: programs are cached, and later tests run them.
    system = lower(definition_of("ma-bao"))
    program = build_program(system, ("H",))
    if cpu == "host":
        has = numba.core.codegen.get_host_cpu_features().split(",")
        register = "zmm" if "+avx512f" in has else "ymm" if "+avx" in has else "xmm"
    else:
        features, register = WIDTHS.get(cpu, ("", "xmm"))
        monkeypatch.setattr(numba.config, "CPU_NAME", cpu)
        monkeypatch.setattr(numba.config, "CPU_FEATURES", features)
    rates = rate_instructions(program.rows, system.flows, program.structure.flow_ends, program.structure.compartments)
    for text in (
        assembly(rates),
        assembly(step_instructions(program.rows, system.flows, program.structure), registers=1),
        assembly(step_instructions(program.rows, system.flows, program.structure, interpolates=True), registers=1),
    ):
        arithmetic = re.findall(r"^\tv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([sp])d\t.*%(\wmm)\d+", text, re.MULTILINE)
        assert len(arithmetic) > 50
        assert set(arithmetic) == {("p", register)}
        assert not re.search(r"\bexp\b", text)
