"""Products of complex numbers, for kernels."""

from aisac.base.arrays import ComplexArray
from aisac.compiled import helper


@helper
def inner_product(left: ComplexArray, right: ComplexArray) -> complex:
    """``leftᴴ right``."""
    real = imaginary = 0.0
    for q in range(len(left)):
        real += left[q].real * right[q].real + left[q].imag * right[q].imag
        imaginary += left[q].real * right[q].imag - left[q].imag * right[q].real
    return complex(real, imaginary)


@helper
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
