"""Counts of outcomes in other forms than a dictionary by bitstring: shot by shot, by whole numbers, or as text."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._tables import DataTable, RefusalError, are_level, is_missing, quote

_SHOT = re.compile(r"[01][01 ]*|0x[0-9a-f]+")
_WHOLE = re.compile(r"0|[1-9][0-9]{0,29}")
# A dictionary as Python or JSON prints it. It is taken apart by these patterns, and never evaluated.
_DICTIONARY = re.compile(r"(?:Counter\()?\{[ '\"]*(?:np\.\w{1,8}\('?)?\d[^{}\n]*\}\)?|\{\}")
_WRAPPER = re.compile(r"np\.\w{1,8}\(|Counter\(|[{})]")
_ENTRY = re.compile(r"(['\"]*)([0-9a-fA-Fx _]+)\1 ?: ?(-?\d{1,20}(?:\.\d{0,30})?(?:e-?\d{1,3})?)")
_FIRST_PLACEHOLDER = 987_654_321_000_000


def tallied(rows: Any) -> Sequence[Any]:
    """The rows as dictionaries of counts if they hold counts, and likewise each field of records. Else as they are."""
    if (counts := _as_counts(rows)) is not None:
        return counts
    if not len(rows) or not all(isinstance(row, Mapping) for row in rows):
        return rows
    # Where a record has both, its shots are the same measurement as its counts.
    if any(isinstance(value, Mapping) and value and all(map(_is_shot, value)) for value in rows[0].values()):
        fields = [key for key, value in rows[0].items() if isinstance(value, Mapping)]
    else:
        fields = [key for key, value in rows[0].items() if isinstance(value, Mapping | list | str)]
    for key in fields:
        if (counts := _as_counts([row.get(key) for row in rows])) is not None:
            rows = [{**row, key: own} for row, own in zip(rows, counts, strict=True)]
    return rows


def set_dictionaries_aside(text: str) -> tuple[str, dict[str, str]]:
    """A table with a dictionary in most lines, with a number in place of each, and what those numbers stand for."""
    aside: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        aside[number := str(_FIRST_PLACEHOLDER + len(aside))] = match[0]
        return number

    if 2 * text.count("{") <= text.strip().count("\n"):
        return text, {}
    plain = _DICTIONARY.sub(placeholder, text)
    return (plain, aside) if len(aside) > 2 else (text, {})


def with_dictionaries(table: DataTable, aside: Mapping[str, str]) -> DataTable:
    """The table with what `set_dictionaries_aside` took out of it."""
    columns = []
    for column in table.columns:
        if aside and any(cell in aside for cell in column.cells):
            cells = [aside.get(cell, "{}" if is_missing(cell) else cell) for cell in column.cells]
            blank = np.full(len(cells), np.nan)
            column = replace(column, values=blank, cells=(), problems={}, counts=_as_counts(cells) or ())
            if not column.counts and (damaged := [cell for cell in cells if _parsed(cell) is None]):
                raise RefusalError(f"{quote(damaged[0])} is not a dictionary of counts. Correct it.")
        columns.append(column)
    return replace(table, columns=columns)


def _as_counts(rows: Sequence[Any]) -> list[Any] | None:
    if len(rows) < 2:
        return None
    if all(map(_is_memory, rows)):
        widths = {len(shot) for row in rows for shot in row if not shot.startswith("0x")}
        return [dict(Counter(map(str, row))) for row in rows] if len(widths) <= 1 else None
    if all(isinstance(row, str) and row.endswith(("}", ")")) for row in rows):
        parsed = [counts for row in rows if (counts := _parsed(row)) is not None]
        return (_by_whole_numbers(parsed) or parsed) if len(parsed) == len(rows) else None
    if all(isinstance(row, Mapping) for row in rows) and (counts_by_number := _by_whole_numbers(rows)):
        # Only equal shots tell them from other records whose fields are numbered.
        totals = np.array([sum(row.values()) for row in rows], dtype=float)
        return counts_by_number if are_level(totals, exactly=True) else None
    return None


def _is_shot(item: Any) -> bool:
    return isinstance(item, str) and bool(_SHOT.fullmatch(item))


def _is_memory(row: Any) -> bool:
    """Whether it lists the bitstring of each shot, as Qiskit's `get_memory` and `get_bitstrings` do."""
    is_list = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)
    return is_list and len(row) > 1 and all(map(_is_shot, row))


def _by_whole_numbers(rows: Sequence[Mapping[Any, Any]]) -> list[Any] | None:
    """JSON writes the outcome 5 as "5". If any key can only be such a number, "10" is ten too."""
    keys = {key for row in rows for key in row}
    if not all(isinstance(key, str) and _WHOLE.fullmatch(key) for key in keys) or all(map(_is_shot, keys)):
        return None
    if not all(isinstance(count, int | float) and abs(count) < 1e15 for row in rows for count in row.values()):
        return None
    return [{int(key): count for key, count in row.items()} for row in rows]


def _parsed(text: str) -> dict[Any, float] | None:
    if not _DICTIONARY.fullmatch(text):
        return None
    entries = [_ENTRY.fullmatch(entry.strip()) for entry in _WRAPPER.sub("", text).split(",") if entry.strip()]
    counts = {
        int(entry[2]) if not entry[1] and _WHOLE.fullmatch(entry[2]) else entry[2]: float(entry[3])
        for entry in entries
        if entry
    }
    return counts if len(counts) == len(entries) else None
