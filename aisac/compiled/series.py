"""Elementary functions of SIMD numbers, each a short series after range reduction.

The errors and ranges given are for double precision. Single precision takes shorter series.
"""

import math

from aisac.compiled import helper
from aisac.compiled.simd import Simd, exponent_of, if_above, is_double, like, rounded, two_to

_TAYLOR = tuple(1 / math.factorial(order) for order in range(18))


@helper
def larger(left: Simd, right: Simd) -> Simd:
    return if_above(left, right, left, right)


@helper
def smaller(left: Simd, right: Simd) -> Simd:
    return if_above(left, right, right, left)


@helper
def log(value: Simd) -> Simd:
    """Of a positive number, to 10⁻¹⁴. NaN stays NaN."""
    halvings = exponent_of(value * math.sqrt(2))
    near_one = value * two_to(0.0 - halvings)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square, total = ratio * ratio, like(value, 0.0)
    for odd in range(15 if is_double(value) else 7, 0, -2):
        total = total * square + 2 / odd
    return total * ratio + halvings * math.log(2)


@helper
def exp(value: Simd) -> Simd:
    """Of a number within ±700, to a relative 10⁻¹²."""
    power = two_to(value * (1 / math.log(2)))
    rest, last = value - exponent_of(power) * math.log(2), 10 if is_double(value) else 7
    total = like(value, _TAYLOR[last])
    for order in range(last - 1, -1, -1):
        total = total * rest + _TAYLOR[order]
    return total * power


@helper
def half_turns(count: Simd) -> tuple[Simd, Simd]:
    """The cosine and the sine of ``π · count``, by doubling a quarter of the reduced angle twice."""
    turns = count * 0.5
    angle = (turns - rounded(turns)) * (math.pi / 2)
    square, last = angle * angle, 16 if is_double(count) else 8
    cosine, sine = like(count, _TAYLOR[last]), like(count, _TAYLOR[last + 1])
    for even in range(last - 2, -1, -2):
        cosine, sine = _TAYLOR[even] - cosine * square, _TAYLOR[even + 1] - sine * square
    sine *= angle
    for _ in range(2):
        cosine, sine = (cosine - sine) * (cosine + sine), 2.0 * cosine * sine
    return cosine, sine
