"""Numbers with 32 digits: from the user's types to the texts that the extension reads, and back."""

import decimal
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core

# More digits than a double-double has.
CONTEXT = decimal.Context(prec=40)
# A float stands for the decimal that it prints as, if that has at most this many digits.
DIGITS_OF_A_FLOAT = 15


def text_of(number: Any, what: str) -> str:
    """A text stays as it is, so it may be a formula such as `2*pi`."""
    if isinstance(number, str):
        return number
    if isinstance(number, float):
        is_short = float(f"{number:.{DIGITS_OF_A_FLOAT}g}") == number
        return repr(float(number)) if is_short else str(CONTEXT.create_decimal_from_float(number))
    if getattr(number, "is_number", False):
        # SymPy's. Its floats print as many digits as they have.
        return str(number if number.is_Float else number.evalf(CONTEXT.prec))
    if hasattr(number, "_mpf_"):
        # mpmath's. A constant such as its `pi` has any precision that is asked for.
        sign, mantissa, exponent, _ = (number(dps=CONTEXT.prec) if callable(number) else number)._mpf_
        if exponent and not mantissa or abs(exponent) > 5000:
            return repr(float(number))
        number = (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    try:
        numerator, denominator = (int(number), 1) if isinstance(number, np.integer) else number.as_integer_ratio()
    except AttributeError:
        raise TypeError(f"{what} must be real numbers or their texts, not {type(number).__name__}") from None
    except (ValueError, OverflowError):
        raise ValueError(f"{what} must be finite") from None
    return str(CONTEXT.divide(Decimal(numerator), Decimal(denominator)))


def texts_of(numbers: Any, what: str) -> NDArray[np.object_]:
    """The text of each number, in an array of the same shape."""
    array = np.array(np.ma.filled(numbers, np.nan) if np.ma.is_masked(numbers) else numbers, dtype=object)
    return np.array([text_of(number, what) for number in array.flat], dtype=object).reshape(array.shape)


def has_more_digits(numbers: Any) -> bool:
    """Whether any of the numbers is of a type that can have more digits than a float."""
    if isinstance(numbers, list | tuple) or isinstance(numbers, np.ndarray) and numbers.dtype.kind in "OU":
        return any(has_more_digits(entry) for entry in (numbers.flat if isinstance(numbers, np.ndarray) else numbers))
    is_long = isinstance(numbers, int) and abs(numbers) > 2**53 or getattr(numbers, "dtype", None) == np.longdouble
    return (
        is_long
        or isinstance(numbers, str | Decimal | Fraction)
        or hasattr(numbers, "_mpf_")
        or hasattr(numbers, "evalf")
    )


def parts_of(numbers: Any, what: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The numbers as floats, and what those lack of 32 digits."""
    texts = texts_of(numbers, what)
    parts = np.array(_core.parts(what, texts.reshape(-1).tolist())).reshape(*texts.shape, 2)
    return parts[..., 0].copy(), parts[..., 1].copy()


def decimals_of(numbers: NDArray[np.float64], remainders: NDArray[np.float64], kind: type) -> NDArray[np.object_]:
    """The sums of the two parts, as `Decimal` or as `str`."""
    texts = _core.decimals(numbers.reshape(-1).tolist(), remainders.reshape(-1).tolist())
    return np.array([kind(text) for text in texts], dtype=object).reshape(numbers.shape)
