"""Names that tell traces apart, and choosing traces by them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import PurePath

from ._tables import fold, listing, quote
from .traces import Trace

_SIGNAL_ROLES = ("value", "imag", "phase")


def name_traces(traces: Sequence[Trace]) -> list[Trace]:
    """The traces, each named by what differs between them: its file, its table, its column and its settings."""
    by_source: dict[str, list[Trace]] = defaultdict(list)
    for trace in traces:
        by_source[trace.source].append(trace)
    files = {source: PurePath(source).name for source in by_source}
    if len(set(files.values())) < len(files):  # Every run of quantify is called dataset.hdf5.
        files = {source: source for source in by_source}
    named = []
    for source, own in by_source.items():
        for trace, part in zip(own, _parts(own), strict=True):
            name = "/".join(filter(None, (files[source] if len(files) > 1 else "", part)))
            named.append(replace(trace, part=part, name=name or _signal(trace) or files[source]))
    return named


def select_traces(traces: Sequence[Trace], choice: str | int | None) -> list[Trace]:
    """The traces that a choice means: the one with that name or number, or all whose names have its words."""
    if choice is None:
        return list(traces)
    text = str(choice).strip()
    if not isinstance(choice, Integral) and (exact := [trace for trace in traces if trace.name == text]):
        return exact
    words = _words(text)
    found = [trace for trace in traces if words and _has(_words(trace.name), words)]
    if text.isdecimal() and 1 <= int(text[:9]) <= len(traces):
        numbered = traces[int(text) - 1]
        if isinstance(choice, Integral) or not found or numbered in found:
            return [numbered]
        raise ValueError(
            f"--trace {text} may be {quote(numbered.name)}, by its place, or {quote(found[0].name)}. Give the name."
        )
    found = found or [trace for trace in traces if words and _has(_words(_other_names(trace)), words)]
    if not found or isinstance(choice, Integral):
        names = listing(quote(trace.name) for trace in traces)
        raise ValueError(f"--trace {quote(text)} matches no trace. Give a name, or a number from 1, of: {names}.")
    return found


def _parts(traces: Sequence[Trace]) -> list[str]:
    """What tells the traces of one file apart."""
    if len(traces) == 1:
        return [""]
    has_tables = len({trace.table for trace in traces}) > 1
    has_signals = len({_signal(trace) for trace in traces if not trace.error}) > 1
    names = []
    for trace in traces:
        settings = ", ".join(f"{name}={_shown(value)}" for name, value in trace.settings.items())
        parts = (trace.table * has_tables, _signal(trace) * has_signals, settings)
        names.append("/".join(filter(None, parts)) or _signal(trace) or "unread")
    totals, seen = Counter(names), Counter[str]()
    for index, name in enumerate(names):
        if totals[name] > 1:
            seen[name] += 1
            names[index] = f"{name} #{seen[name]}"
    return names


def _signal(trace: Trace) -> str:
    label = "+".join(trace.columns[role].label for role in _SIGNAL_ROLES if role in trace.columns)
    return label.removeprefix("even counts ") if "other_outcome" in trace.columns else label


def _shown(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def _other_names(trace: Trace) -> str:
    signal = [column for role, column in trace.columns.items() if role in _SIGNAL_ROLES]
    return " ".join([trace.name, trace.table, *(name for column in signal for name in (column.label, *column.aliases))])


def _words(text: str) -> list[str]:
    return re.findall(r"(?:(?<!\w)-)?[^\W_]+(?:(?<=\d)\.\d[^\W_]*)?(?:(?<=e)[-+]\d+)?", fold(text))


def _has(words: list[str], wanted: list[str]) -> bool:
    """Whether the wanted words come in this order."""
    remaining = iter(words)
    return all(word in remaining for word in wanted)
