"""Emit elementary functions as vector code. LLVM's own would be a scalar call for each lane."""

import functools
import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from seirkit._engine.core.functions import LN2_HIGH, LN2_LOW
from seirkit._engine.core.simd import intrinsic

# Adding this rounds to a whole number, which then sits in the low bits.
_SHIFTER = 1.5 * 2.0**52
_TWO_THIRDS_LOW = float(Fraction(2, 3) - Fraction(2 / 3))
# Added to a float's bits, this carries into the exponent from the square root of 2 on.
_UP_TO_ROOT_TWO = round((2 - math.sqrt(2)) * 2**52)
# Their sum has 160 bits of it, which is enough for any angle up to the largest.
_HALF_PI = (math.pi / 2, 6.123233995736766e-17, -1.4973849048591698e-33)
_LARGEST_ANGLE = 1e12
_LARGEST_PLAIN_EXPONENT = 2
_MODERATE = ((">", 1e-150), ("<", 1e150))

# What follows the first terms of each series: 2 s, r, 1, and 1 + r.
_LOG_TERMS = tuple(2 / odd for odd in range(3, 29, 2))
_SINE_TERMS = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11))
_COSINE_TERMS = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 11))
_EXP_TERMS = tuple(1 / math.factorial(k) for k in range(2, 18))


@functools.cache
def _shortened(terms: tuple[float, ...], count: int, low: float, high: float) -> list[float]:
    """As many terms, nearly as good between `low` and `high`: Lanczos's economisation by Chebyshev polynomials."""
    surplus = Polynomial([0.0] * count + list(terms[count:])).convert([low, high], Chebyshev)
    folded = surplus.truncate(count).convert(kind=Polynomial).coef
    return [term + float(more) for term, more in zip(terms, folded, strict=False)]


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
        n, exponent = self._nearest_whole(x, number(1 / math.log(2)))
        r = fused(n, number(-LN2_LOW), fused(n, number(-LN2_HIGH), x))
        result = self._polynomial(
            r if low is None else builder.fadd(r, low), [1 / math.factorial(k) for k in range(14)]
        )
        if is_beside_one:
            power = builder.shl(builder.add(exponent, self._integer(1023)), self._integer(52))
            return builder.fmul(result, builder.bitcast(power, self.doubles))
        # 2^n in two factors, since near overflow and underflow it is not itself a normal number.
        biased = builder.add(exponent, self._integer(2 * 1023))
        half = builder.lshr(biased, self._integer(1))
        for part in (half, builder.sub(biased, half)):
            result = builder.fmul(result, builder.bitcast(builder.shl(part, self._integer(52)), self.doubles))
        return result

    def _nearest_whole(self, a: Any, b: Any) -> tuple[Any, Any]:
        """To a b, as a float and as an integer."""
        builder, shifter = self.builder, self._number(_SHIFTER)
        shifted = self._fused(a, b, shifter)
        integer = builder.sub(builder.bitcast(shifted, self.integers), builder.bitcast(shifter, self.integers))
        return builder.fsub(shifted, shifter), integer

    def _split(self, x: Any) -> tuple[Any, Any]:
        """n and m of x = 2^n m, with m between the square roots of a half and of 2."""
        builder = self.builder
        bits = builder.bitcast(x, self.integers)
        biased = builder.lshr(builder.add(bits, self._integer(_UP_TO_ROOT_TWO)), self._integer(52))
        placed = builder.bitcast(builder.or_(biased, self._integer(1075 << 52)), self.doubles)
        rest = builder.sub(builder.add(bits, self._integer(1023 << 52)), builder.shl(biased, self._integer(52)))
        return builder.fsub(placed, self._number(2**52 + 1023)), builder.bitcast(rest, self.doubles)

    def _log_near_one(self, m: Any) -> Any:
        """With f = m - 1 and s = f / (m + 1), it is 2 (s + s^3 / 3 + s^5 / 5 + ...), and 2 s = f - s f."""
        builder = self.builder
        f = builder.fsub(m, self._number(1))
        s = builder.fdiv(f, builder.fadd(m, self._number(1)))
        square = builder.fmul(s, s)
        series = self._polynomial(square, _shortened(_LOG_TERMS, 7, 0.0, 0.0295))
        return self._fused(s, self._fused(square, series, builder.fneg(f)), f)

    def _log(self, x: Any) -> Any:
        n, m = self._split(x)
        low = self._fused(n, self._number(LN2_LOW), self._log_near_one(m))
        result = self._fused(n, self._number(LN2_HIGH), low)
        return self._unless(self._is_normal(x), result, "log", x)

    def _sine(self, x: Any, quarter_turns: int) -> Any:
        """Of x and that many quarter turns. With x = n pi / 2 + r, it is the sine or cosine of r, or minus that."""
        builder, number = self.builder, self._number
        n, quadrant = self._nearest_whole(x, number(2 / math.pi))
        r = x
        for part in _HALF_PI:
            r = intrinsic(builder, "fma", n, number(-part), r)
        square = builder.fmul(r, r)
        sine = self._fused(builder.fmul(r, square), self._polynomial(square, _shortened(_SINE_TERMS, 7, 0, 0.62)), r)
        cosine = self._fused(square, self._polynomial(square, _shortened(_COSINE_TERMS, 7, 0, 0.62)), number(1))
        quadrant = builder.add(quadrant, self._integer(quarter_turns))
        is_odd = builder.icmp_signed("<", builder.shl(quadrant, self._integer(63)), self._integer(0))
        sign = builder.shl(builder.lshr(quadrant, self._integer(1)), self._integer(63))
        unsigned = builder.bitcast(builder.select(is_odd, cosine, sine), self.integers)
        result = builder.bitcast(builder.xor(unsigned, sign), self.doubles)
        is_done = builder.fcmp_ordered("<", intrinsic(builder, "fabs", x), number(_LARGEST_ANGLE))
        return self._unless(is_done, result, ("sin", "cos")[quarter_turns], x)

    def _power(self, x: Any, y: Any) -> Any:
        """With x = 2^n m, it is 2^k exp(r), where k is whole and r = (y n - k) ln 2 + y log m.

        That is for the usual exponents. A large one would magnify the error of log m.
        """
        builder, number, fused = self.builder, self._number, self._fused
        n, m = self._split(x)
        # This guess at log2(x) lets k be found while the division in log m goes on.
        k, exponent = self._nearest_whole(y, fused(builder.fsub(m, number(1)), number(math.sqrt(2)), n))
        left = intrinsic(builder, "fma", y, n, builder.fneg(k))
        r = fused(y, self._log_near_one(m), builder.fmul(left, number(math.log(2))))
        series = self._polynomial(r, _shortened(_EXP_TERMS, 11, -0.47, 0.47))
        bits = builder.bitcast(fused(r, fused(r, series, number(1)), number(1)), self.integers)
        result = builder.bitcast(builder.add(bits, builder.shl(exponent, self._integer(52))), self.doubles)

        is_small = builder.fcmp_ordered("<", intrinsic(builder, "fabs", y), number(_LARGEST_PLAIN_EXPONENT))
        is_plain = builder.and_(is_small, builder.fcmp_ordered("!=", intrinsic(builder, "fabs", y), number(1)))
        is_moderate = builder.and_(*(builder.fcmp_ordered(way, x, number(end)) for way, end in _MODERATE))
        return self._unless(builder.and_(is_plain, is_moderate), result, "careful_power", x, y)

    def _careful_power(self, x: Any, y: Any) -> Any:
        """exp(y log x), with the log to more digits than a float has.

        The C library takes the lanes that this is not for. Whole numbers are among them, so that 10^3 is exactly 1000.
        """
        builder, number = self.builder, self._number
        log, log_low = self._long_log(x)
        product, low = self._product(y, log)
        result = self._exp(product, low=self._fused(y, log_low, low))
        has_fraction = builder.or_(*(builder.fcmp_ordered("!=", v, intrinsic(builder, "floor", v)) for v in (x, y)))
        is_done = builder.and_(self._is_normal(x), has_fraction)
        is_done = builder.and_(is_done, builder.fcmp_ordered("<", intrinsic(builder, "fabs", product), number(700)))
        # These two are too common to leave to it.
        is_zero = builder.and_(builder.fcmp_ordered("==", x, number(0)), builder.fcmp_ordered(">", y, number(0)))
        is_itself = builder.or_(is_zero, builder.fcmp_ordered("==", y, number(1)))
        result = builder.select(is_itself, x, result)
        return self._unless(builder.or_(is_done, is_itself), result, "pow", x, y)

    def _is_normal(self, x: Any) -> Any:
        builder = self.builder
        is_large_enough = builder.fcmp_ordered(">=", x, self._number(2 * sys.float_info.min))
        return builder.and_(is_large_enough, builder.fcmp_ordered("<", x, self._number(sys.float_info.max / 4)))

    def _unless(self, is_done: Any, result: Any, otherwise: str, *arguments: Any) -> Any:
        """`result` in the lanes that are done. The slower function is called only if there are others."""
        builder = self.builder
        bits = ir.IntType(self.doubles.count)
        before = builder.block
        with builder.if_then(builder.icmp_unsigned("!=", builder.bitcast(is_done, bits), bits(-1)), likely=False):
            mended = builder.select(is_done, result, builder.call(self._slower(otherwise, len(arguments)), arguments))
            mending = builder.block
        joined = builder.phi(self.doubles)
        joined.add_incoming(result, before)
        joined.add_incoming(mended, mending)
        return joined

    def _slower(self, name: str, arity: int) -> Any:
        """The careful power, or the C library's function of that name. Each is long, so a module has one copy."""
        caller = self.builder
        label = f"slower_{name}"
        if label not in caller.module.globals:
            function = ir.Function(caller.module, ir.FunctionType(self.doubles, [self.doubles] * arity), label)
            function.linkage = "internal"
            self.builder = ir.IRBuilder(function.append_basic_block())
            if name == "careful_power":
                self.builder.ret(self._careful_power(*function.args))
            else:
                self.builder.ret(intrinsic(self.builder, name, *function.args))
            self.builder = caller
        return caller.module.globals[label]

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
        n, m = self._split(x)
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
