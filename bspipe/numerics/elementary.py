"""exp and log on lanes, good to a few units in the last place. The C library's are scalar."""

import math

from bspipe.numerics.compiling import inlined
from bspipe.numerics.lanes import Lanes, binary_exponent, floor, maximum, minimum, power_of_two

# ln 2 in two parts, the first so short that its product with an exponent is exact.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_EXP = tuple(1 / math.factorial(k) for k in range(14))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))


@inlined
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Lowest power first, an even number of them. Two interleaved Horner chains halve the wait."""
    square = x * x
    last = len(coefficients) - 1
    even = coefficients[last - 1] * square + coefficients[last - 3]
    odd = coefficients[last] * square + coefficients[last - 2]
    for k in range(last - 4, 0, -2):
        even = even * square + coefficients[k - 1]
        odd = odd * square + coefficients[k]
    return odd * x + even


@inlined
def exp(x: Lanes) -> Lanes:
    """Arguments beyond ±700 count as ±700, so the result is neither zero nor infinite."""
    x = minimum(maximum(x, -700.0), 700.0)
    exponent = floor(x * (1 / math.log(2)) + 0.5)
    rest = x - exponent * _LN2_HIGH - exponent * _LN2_LOW
    return polynomial(_EXP, rest) * power_of_two(exponent)


@inlined
def log(x: Lanes) -> Lanes:
    """For positive, normal x."""
    exponent = binary_exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(-exponent)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LN2_HIGH + (ratio * polynomial(_ATANH, ratio * ratio) + exponent * _LN2_LOW)
