"""Emit elementary functions as vector code. LLVM's own would be a scalar call for each lane."""

import functools
import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from llvmlite import ir

from seirkit._engine.core.functions import LN2_HIGH, LN2_LOW
from seirkit._engine.core.simd import intrinsic

# Adding this rounds to a whole number, which then sits in the low bits.
_SHIFTER = 1.5 * 2.0**52
_TWO_THIRDS_LOW = float(Fraction(2, 3) - Fraction(2 / 3))


@functools.lru_cache(maxsize=1024)
def _constant(doubles: Any, digits: str) -> Any:
    """Building these afresh would take a third of the time to compile. As digits, 0 and -0 stay apart."""
    return ir.Constant(doubles, [float.fromhex(digits)] * doubles.count)


class Elementary:
    builder: Any

    def __init__(self, width: int) -> None:
        self.doubles = ir.VectorType(ir.DoubleType(), width)
        self.integers = ir.VectorType(ir.IntType(64), width)

    def _number(self, value: float) -> Any:
        return _constant(self.doubles, float(value).hex())

    def _integer(self, value: int) -> Any:
        return ir.Constant(self.integers, [value] * self.integers.count)

    def _fused(self, a: Any, b: Any, c: Any) -> Any:
        return intrinsic(self.builder, "fmuladd", a, b, c)

    def _polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        """From the lowest power up. The terms are summed in pairs (Estrin's scheme), to keep the chain short."""
        terms = [self._number(one) for one in coefficients]
        while len(terms) > 1:
            paired = [self._fused(high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
            terms = paired + terms[2 * len(paired) :]
            x = self.builder.fmul(x, x)
        return terms[0]

    def _exp(self, x: Any, is_beside_one: bool = False, low: Any = None) -> Any:
        """exp(x) = 2^n exp(r) with |r| <= ln(2) / 2. `low` has more digits of x."""
        builder, number, fused = self.builder, self._number, self._fused
        for comparison, limit in (("<", -700 if is_beside_one else -750), (">", 710)):
            x = builder.select(builder.fcmp_ordered(comparison, x, number(limit)), number(limit), x)
        shifter = number(_SHIFTER)
        shifted = fused(x, number(1 / math.log(2)), shifter)
        n = builder.fsub(shifted, shifter)
        r = fused(n, number(-LN2_LOW), fused(n, number(-LN2_HIGH), x))
        result = self._polynomial(
            r if low is None else builder.fadd(r, low), [1 / math.factorial(k) for k in range(14)]
        )

        exponent = builder.sub(builder.bitcast(shifted, self.integers), builder.bitcast(shifter, self.integers))
        if is_beside_one:
            power = builder.shl(builder.add(exponent, self._integer(1023)), self._integer(52))
            return builder.fmul(result, builder.bitcast(power, self.doubles))
        # 2^n in two factors, since near overflow and underflow it is not itself a normal number.
        biased = builder.add(exponent, self._integer(2 * 1023))
        half = builder.lshr(biased, self._integer(1))
        for part in (half, builder.sub(biased, half)):
            result = builder.fmul(result, builder.bitcast(builder.shl(part, self._integer(52)), self.doubles))
        return result

    def _power(self, x: Any, y: Any) -> Any:
        """exp(y log x), with the log to more digits than a float has, since the product magnifies its error.

        The C library takes the lanes that this is not for. A whole power is one, so that 2^10 is exactly 1024.
        """
        builder, number = self.builder, self._number
        log, log_low = self._long_log(x)
        product, low = self._product(y, log)
        result = self._exp(product, low=self._fused(y, log_low, low))
        is_usual = builder.and_(self._is_normal(x), builder.fcmp_ordered("!=", y, intrinsic(builder, "floor", y)))
        is_usual = builder.and_(is_usual, builder.fcmp_ordered("<", intrinsic(builder, "fabs", product), number(700)))
        # An empty compartment is too common to leave to it.
        is_zero = builder.and_(builder.fcmp_ordered("==", x, number(0)), builder.fcmp_ordered(">", y, number(0)))
        result = builder.select(is_zero, number(0), result)
        return self._unless(builder.or_(is_usual, is_zero), result, "pow", x, y)

    def _is_normal(self, x: Any) -> Any:
        builder = self.builder
        is_large_enough = builder.fcmp_ordered(">=", x, self._number(2 * sys.float_info.min))
        return builder.and_(is_large_enough, builder.fcmp_ordered("<", x, self._number(sys.float_info.max / 4)))

    def _unless(self, is_done: Any, result: Any, function: str, *arguments: Any) -> Any:
        """`result` in the lanes that are done, and LLVM's own function in any others."""
        builder = self.builder
        bits = ir.IntType(self.doubles.count)
        before = builder.block
        with builder.if_then(builder.icmp_unsigned("!=", builder.bitcast(is_done, bits), bits(-1)), likely=False):
            mended = builder.select(is_done, result, intrinsic(builder, function, *arguments))
            mending = builder.block
        joined = builder.phi(self.doubles)
        joined.add_incoming(result, before)
        joined.add_incoming(mended, mending)
        return joined

    def _product(self, a: Any, b: Any) -> tuple[Any, Any]:
        """With what its rounding lost."""
        product = self.builder.fmul(a, b)
        return product, intrinsic(self.builder, "fma", a, b, self.builder.fneg(product))

    def _sum(self, larger: Any, smaller: Any) -> tuple[Any, Any]:
        """With what its rounding lost."""
        total = self.builder.fadd(larger, smaller)
        return total, self.builder.fsub(smaller, self.builder.fsub(total, larger))

    def _long_log(self, x: Any) -> tuple[Any, Any]:
        """As a sum of two floats. With x = 2^n m and s = (m - 1) / (m + 1), log m = 2 (s + s^3 / 3 + s^5 / 5 + ...)."""
        builder, number, fused = self.builder, self._number, self._fused
        add, subtract, multiply = builder.fadd, builder.fsub, builder.fmul
        biased = builder.lshr(builder.bitcast(multiply(x, number(math.sqrt(2))), self.integers), self._integer(52))
        n = subtract(
            builder.bitcast(builder.or_(biased, self._integer(1075 << 52)), self.doubles), number(2**52 + 1023)
        )
        scale = builder.shl(builder.sub(self._integer(2 * 1023), biased), self._integer(52))
        m = multiply(x, builder.bitcast(scale, self.doubles))

        above = subtract(m, number(1))
        below, below_low = self._sum(number(2), above)
        inverse = builder.fdiv(number(1), below)
        s = multiply(above, inverse)
        left_over = intrinsic(builder, "fma", builder.fneg(s), below, above)
        s_low = multiply(subtract(left_over, multiply(s, below_low)), inverse)

        square, square_low = self._product(s, s)
        cube, cube_low = self._product(square, s)
        cube_low = fused(square_low, s, fused(multiply(number(3), square), s_low, cube_low))
        second, second_low = self._product(cube, number(2 / 3))
        second_low = fused(cube, number(_TWO_THIRDS_LOW), fused(cube_low, number(2 / 3), second_low))
        rest = multiply(multiply(cube, square), self._polynomial(square, [2 / odd for odd in range(5, 25, 2)]))

        series, series_low = self._sum(add(s, s), second)
        log, log_low = self._sum(multiply(n, number(LN2_HIGH)), series)
        small = add(add(series_low, log_low), fused(number(2), s_low, second_low))
        return self._sum(log, add(fused(n, number(LN2_LOW), small), rest))
