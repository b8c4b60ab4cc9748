"""Numbers as people write them: rounded to what their error warrants."""

import math
from collections.abc import Sequence

MISSING = "–"


def number(value: float | None, digits: int = 3) -> str:
    """A number to so many significant digits."""
    return MISSING if value is None else f"{value:.{digits}g}"


def plus_minus(value: float | None, error: float | None) -> str:
    """A value and its standard error, both rounded to the error's second digit."""
    if value is None or not error:
        return number(value, 6)
    (value_text, error_text), exponent = _rounded((value, error), error)
    return f"({value_text} ± {error_text}){exponent}" if exponent else f"{value_text} ± {error_text}"


def span(interval: Sequence[float | None] | None) -> str:
    """An interval, rounded as its width warrants. One with no upper end is a lower limit."""
    if interval is None or interval[0] is None:
        return MISSING
    if interval[1] is None:
        return f"> {number(interval[0])}"
    (low, high), exponent = _rounded((interval[0], interval[1]), (interval[1] - interval[0]) / 4)
    return f"[{low}, {high}]{exponent}"


def _rounded(values: tuple[float, ...], error: float) -> tuple[list[str], str]:
    size = max(map(abs, values)) or 1.0
    power = math.floor(math.log10(size))
    power = 0 if -3 <= power <= 4 else power
    decimals = max(0, 1 + power - math.floor(math.log10(max(error, 1e-12 * size))))
    return [f"{value / 10.0**power:.{decimals}f}" for value in values], f"e{power}" if power else ""
