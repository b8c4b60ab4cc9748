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


def small(value: float | None, sign: str = "") -> str:
    """An error or a bound, in a form that lines up in a column."""
    if value is None:
        return MISSING
    mantissa, exponent = f"{value:{sign}.2e}".split("e")
    return f"{mantissa}e{int(exponent)}".removesuffix("e0")


def uncertain(value: float | None, error: float | None) -> str:
    """A Monte-Carlo figure, with its standard error as a percentage."""
    return f"{small(value)} ±{100 * error / value:2.0f}%" if value and error else small(value)


def share(value: float | None) -> str:
    """A fraction as a percentage."""
    return MISSING if value is None else f"{100 * value:.1f}%"


def percent(value: float) -> str:
    """A signed fraction as a percentage, to two digits and no finer than a part in a million."""
    return f"{float(f'{100 * value:.2g}'):+g}%" if abs(value) >= 1e-6 else "under 0.0001%"


def counted(count: int, noun: str) -> str:
    """So many of a thing: "1 qubit", "2,500 shots"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
