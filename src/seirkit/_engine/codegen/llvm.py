"""Emit part of a model's graph as straight-line vector code, and compile it with LLVM."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.codegen import get_host_cpu_features
from numba.core.event import trigger_event

from seirkit._engine.codegen.elementary import Elementary
from seirkit._engine.core.jit import COMPILING_KERNELS
from seirkit._engine.core.simd import LANES, intrinsic
from seirkit._model.language.expression import COMPARISONS

# Optimising takes time in the square of a kernel's length. Past this it takes seconds, and saves little.
_LONGEST_OPTIMISED = 2_500
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor"}


class Instruction(NamedTuple):
    """An operation of the graph on earlier instructions' values, or one of these.

    number, input, state    `payload` is the value, or the row to load
    power                   `payload` is a small whole exponent
    result                  `payload` is the row to store, or with no argument to load
    state, result           With two arguments: store the first in the lanes where the second is not 0
    stop_unless             Do no more for a register's lanes, unless the argument is above 0 in one of them
    larger, smaller, rough_inverse      As in simd.py
    """

    operation: str
    arguments: tuple[int, ...] = ()
    payload: float = 0


Instructions = tuple[Instruction, ...]


@dataclass(frozen=True)
class Kernels:
    """Functions of three pointers to rows of lanes: the inputs, the state and the results."""

    addresses: tuple[int, ...]
    engines: tuple[Any, ...]  # The code lives as long as these do.


@functools.lru_cache(maxsize=128)
def compile_kernels(*kernels: Instructions, registers: int = 2) -> Kernels:
    """In short code, one register a value would leave the CPU waiting on long chains such as exp's."""
    with trigger_event(COMPILING_KERNELS):
        return _compile(kernels, registers)


def _compile(kernels: tuple[Instructions, ...], registers: int) -> Kernels:
    addresses: dict[int, int] = {}
    engines = []
    for is_long in {len(one) > _LONGEST_OPTIMISED for one in kernels}:
        chosen = {k: one for k, one in enumerate(kernels) if (len(one) > _LONGEST_OPTIMISED) == is_long}
        module, machine = _module_and_machine(chosen, 1 if is_long else registers, is_optimised=not is_long)
        engines.append(engine := llvm.create_mcjit_compiler(module, machine))
        engine.finalize_object()
        addresses |= {k: engine.get_function_address(f"kernel{k}") for k in chosen}
    return Kernels(tuple(addresses[k] for k in range(len(kernels))), tuple(engines))


def assembly(instructions: Instructions, registers: int = 2) -> str:
    """What `compile_kernels` makes of a short kernel, for tests and benchmarks to inspect."""
    module, machine = _module_and_machine({0: instructions}, registers, is_optimised=True)
    return str(machine.emit_assembly(module))


def _features() -> str:
    """Numba's settings name the CPU, so that the solvers and the kernels agree on it."""
    return str(get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES)


def has_spare_registers() -> bool:
    """AVX-512 has 32. With the 16 of AVX2, a whole step at two registers a value spills more than it overlaps."""
    return "+avx512f" in _features()


def _module_and_machine(kernels: Mapping[int, Instructions], registers: int, is_optimised: bool) -> tuple[Any, Any]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = _features()
    register = next((doubles for name, doubles in (("+avx512f", 8), ("+avx", 4)) if name in features), 2)
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    for index, instructions in kernels.items():
        _Emitter(module, f"kernel{index}", registers * register).emit(instructions)
    machine = llvm.Target.from_triple(module.triple).create_target_machine(
        cpu, features, opt=2 * is_optimised, jit=True
    )
    return llvm.parse_assembly(str(module)), machine


class _Emitter(Elementary):
    def __init__(self, module: Any, name: str, width: int) -> None:
        super().__init__(width)
        self.parts = LANES // width
        self.module, self.name = module, name

    def emit(self, instructions: Instructions) -> None:
        """Emit the work for as many lanes as a value holds, and call that for each part of the block."""
        index = ir.IntType(64)
        # A loop in one function would be slower: LLVM moves the constants out of it, and then spills them.
        body = self._begin(self.name if self.parts == 1 else f"{self.name}_part")
        bases = dict(zip(("input", "state", "result"), body.args, strict=True))
        values: list[Any] = []
        for operation, arguments, payload in instructions:
            operands = [values[a] for a in arguments]
            products = [instructions[a].arguments if instructions[a].operation == "*" else () for a in arguments]
            if operation in ("+", "-") and any(products) and products[0] != products[1]:
                values.append(self._fuse(operation, operands, [[values[a] for a in pair] for pair in products]))
                continue
            if operation == "stop_unless":
                values.append(self._stop_unless(*operands))
                continue
            if operation not in bases:
                values.append(self._compute(operation, operands, payload))
                continue
            row = self.builder.gep(bases[operation], [index(int(payload) * self.parts)])
            values.append(self._store(row, *operands) if operands else self.builder.load(row, align=8))
        self.builder.ret_void()
        if self.parts > 1:
            whole = self._begin(self.name)
            for part in range(self.parts):
                self.builder.call(body, [self.builder.gep(pointer, [index(part)]) for pointer in whole.args])
            self.builder.ret_void()

    def _begin(self, name: str) -> Any:
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), [self.doubles.as_pointer()] * 3), name)
        function.attributes.add("nounwind")
        # Otherwise each register that is spilled straddles two cache lines.
        function.attributes.alignstack = 64
        self.builder = ir.IRBuilder(function.append_basic_block())
        return function

    def _stop_unless(self, value: Any) -> Any:
        builder = self.builder
        bits = ir.IntType(self.doubles.count)
        lanes = builder.bitcast(builder.fcmp_ordered(">", value, self._number(0)), bits)
        with builder.if_then(builder.icmp_unsigned("==", lanes, bits(0))):
            builder.ret_void()
        return value

    def _store(self, row: Any, value: Any, where: Any = None) -> Any:
        if where is not None:
            old = self.builder.load(row, align=8)
            if self.doubles.count < 8:
                # LLVM would make this a masked store, which before AVX-512 is very slow on AMD's CPUs.
                old = intrinsic(self.builder, "arithmetic.fence", old)
            value = self.builder.select(self.builder.fcmp_ordered(">", where, self._number(0)), value, old)
        return self.builder.store(value, row, align=8)

    def _fuse(self, operation: str, operands: list[Any], factors: list[list[Any]]) -> Any:
        """Left to LLVM, whether a product is rounded would depend on what else is computed, and so on `keep`."""
        signed = self.builder.fneg if operation == "-" else lambda value: value
        if factors[1]:
            return intrinsic(self.builder, "fmuladd", signed(factors[1][0]), factors[1][1], operands[0])
        return intrinsic(self.builder, "fmuladd", *factors[0], signed(operands[1]))

    def _compute(self, operation: str, operands: list[Any], payload: float) -> Any:
        builder = self.builder
        zero = self._number(0)
        one = self._number(1)
        if operation in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[operation])(*operands)
        if operation in _INTRINSICS:
            return intrinsic(builder, _INTRINSICS[operation], *operands)
        if operation in COMPARISONS:
            compare = builder.fcmp_unordered if operation == "!=" else builder.fcmp_ordered
            return builder.select(compare(operation, *operands), one, zero)
        match operation, operands:
            case "number", []:
                return self._number(payload)
            case "negate", [x]:
                return builder.fneg(x)
            case "power", [x]:
                return functools.reduce(builder.fmul, [x] * int(payload))
            case "^", [x, y]:
                return self._power(x, y)
            case "exp", [x]:
                return self._exp(x)
            case "log", [x]:
                return self._log(x)
            case (("sin" | "cos"), [x]):
                return self._sine(x, quarter_turns=int(operation == "cos"))
            case "sigmoid", [x]:
                return builder.fdiv(one, builder.fadd(one, self._exp(builder.fneg(x), is_beside_one=True)))
            case (("min" | "max"), [x, y]):
                # A NaN on either side must come through, or a broken rate would pass for a sound one.
                better = builder.fcmp_ordered("<" if operation == "min" else ">", x, y)
                return builder.select(builder.or_(better, builder.fcmp_unordered("!=", x, x)), x, y)
            case (("smaller" | "larger"), [x, y]):
                return builder.select(builder.fcmp_ordered("<" if operation == "smaller" else ">", x, y), x, y)
            case "rough_inverse", [x]:
                return builder.bitcast(
                    builder.sub(self._integer(2046 << 52), builder.bitcast(x, self.integers)), x.type
                )
            case "if_else", [condition, x, y]:
                return builder.select(builder.fcmp_unordered("!=", condition, zero), x, y)
        raise NotImplementedError(operation)
