"""Cards packed into the data that `gallery.js` draws from, a few hundred bytes for each.

A height takes one byte, which is finer than a pixel of a card's plot, and a time takes two. Texts and times that
cards share are kept once.
"""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction._display import Card, Plot

# The samples of all cards together, and the least and most of one card. A curve may have twice as many points.
_SAMPLES_IN_ALL, _FEWEST_SAMPLES, _MOST_SAMPLES = 520_000, 32, 1000
_MOST_ERROR_BARS = 100
_FEWEST_CURVE_POINTS, _POINTS_A_PERIOD, _MOST_EVALUATED = 40, 7, 50_000
# Later warnings have their code alone.
_MOST_MESSAGES = 1000
# Heights run from 1 to 254. The bytes 0 and 255 stand for what lies beyond the plot.
_LEVELS = 253


def packed(cards: Sequence[Card]) -> dict[str, Any]:
    """The cards as JSON holds them. Each is [name, lines, warnings, plot], with shared texts by their number."""
    texts: dict[str, int] = {}
    most = _samples_each(cards)
    messages: set[str] = set()

    def shared(text: str) -> int:
        return texts.setdefault(text, len(texts))

    def warning(code: str, message: str) -> list[int]:
        if len(messages) < _MOST_MESSAGES:
            messages.add(message)
        return [shared(code), shared(message if message in messages else "")]

    def plot(card: Card) -> list[Any] | None:
        if card.plot is None:
            return None
        labels, numbers = _packed_plot(card.plot, most)
        return [*map(shared, labels), *numbers]

    rows = [[card.name, "\n".join(card.lines), [warning(*one) for one in card.warnings], plot(card)] for card in cards]
    return {"cards": rows, "texts": list(texts)}


def _samples_each(cards: Sequence[Card]) -> int:
    sizes = [2 if np.iscomplexobj(card.plot.values) else 1 for card in cards if card.plot]
    return int(np.clip(_SAMPLES_IN_ALL // max(sum(sizes), 1), _FEWEST_SAMPLES, _MOST_SAMPLES))


def _packed_plot(plot: Plot, most: int) -> tuple[list[str], list[Any]]:
    """The texts that other cards may share, and the rest, in the order in which the script takes them apart."""
    count, first, last = len(plot.t), float(plot.t.min()), float(plot.t.max())
    # What was left out is what the reader looks for, so it is thinned by itself.
    used, unused = (_thinned(np.flatnonzero(mask), most) for mask in (~plot.left_out, plot.left_out))
    shown = np.concatenate([used, unused])
    values, errors = _parts(plot.values[shown]), None
    if plot.sigma is not None and count <= _MOST_ERROR_BARS:
        errors = np.broadcast_to(_parts(plot.sigma[used]), values[:, : len(used)].shape)
    curves, is_band = _curves(plot, first, last, 2 * most)
    low, high = _limits(values[:, : len(used)] if len(used) else values, errors, values, curves)

    def heights(numbers: NDArray[Any]) -> str:
        levels = np.rint(1 + _LEVELS * (np.nan_to_num(numbers, nan=low) - low) / (high - low))
        return _as_text(np.clip(levels, 0, 255).astype(np.uint8))

    places = np.rint(65535 * (plot.t[shown] - first) / (last - first or 1.0)).astype("<u2")
    bars = (
        "" if errors is None else _as_text(np.minimum(np.rint(_LEVELS * errors / (high - low)), 255).astype(np.uint8))
    )
    note = f"{len(shown):,} of {count:,} samples are drawn" if len(shown) < count else ""
    span = f"{first * plot.time_factor:.10g} {last * plot.time_factor:.10g}"
    numbers = [low, high, len(used), heights(values), heights(curves), int(is_band)]
    return [plot.time_label, plot.value_label, note, span, _as_text(places), bars], numbers


def _thinned(indices: NDArray[Any], most: int) -> NDArray[Any]:
    """At most so many, one from each equal stretch. Even steps would turn a fast tone into a slow one."""
    if len(indices) <= most:
        return indices
    starts = np.linspace(0, len(indices), most + 1).astype(int)
    return indices[np.random.default_rng(0).integers(starts[:-1], starts[1:])]


def _parts(numbers: NDArray[Any]) -> NDArray[Any]:
    """A row for each quadrature."""
    return np.array([numbers.real, numbers.imag] if np.iscomplexobj(numbers) else [numbers])


def _curves(plot: Plot, first: float, last: float, most: int) -> tuple[NDArray[Any], bool]:
    """The fit at even times. One too fast for that is a band: its least and its greatest value in each stretch."""
    if plot.curve is None:
        return np.zeros((1, 0)), False
    needed = math.ceil(min(_POINTS_A_PERIOD * plot.fastest * (last - first) / math.tau, _MOST_EVALUATED))
    if needed <= most:
        return _parts(plot.curve(np.linspace(first, last, max(needed, _FEWEST_CURVE_POINTS)))), False
    stretches = min(most // 2, needed // (2 * _POINTS_A_PERIOD))
    dense = _parts(plot.curve(np.linspace(first, last, stretches * math.ceil(needed / stretches))))
    dense = dense.reshape(len(dense), stretches, -1)
    return np.concatenate([dense.min(axis=2), dense.max(axis=2)], axis=1), True


def _limits(fitted: NDArray[Any], errors: NDArray[Any] | None, *others: NDArray[Any]) -> tuple[float, float]:
    """Room for the fitted samples and for what is near them. A glitch or a wild fit must not flatten them."""
    reach = 0.0 if errors is None else np.minimum(errors, np.ptp(fitted))
    low, high = float((fitted - reach).min()), float((fitted + reach).max())
    rest = np.concatenate([numbers.ravel() for numbers in others])
    near = rest[np.abs(rest - (low + high) / 2) <= high - low]
    low, high = float(near.min(initial=low)), float(near.max(initial=high))
    margin = max(0.03 * (high - low), 1e-12 * abs(high)) or 1.0
    # Rounded, they take fewer characters.
    digits = 1 - math.floor(math.log10(margin))
    return round(low - margin, digits), round(high + margin, digits)


def _as_text(array: NDArray[Any]) -> str:
    return base64.b64encode(array.tobytes()).decode()
