"""Every method's estimate side by side: in JSON, as flat rows, and as a table."""

import math
from dataclasses import asdict
from typing import Any

from ...reconstruction import METHODS
from ...reconstruction._display import Line, Section, Table, small
from .._core import Analysis, answer_json, plain
from .feature import DocumentPart, Feature

_SHAPE = ("offset", "offset_stderr", "decay", "exponent", "exponent_stderr", "reduced_chi_square", "carrier")


def estimate_rows(analysis: Analysis) -> list[dict[str, Any]]:
    """A row for each method that holds only numbers and text. An interval becomes its two ends."""
    rows, samples = [], analysis.samples
    for method, found in analysis.estimates.items():
        converted, row = analysis.converted(found), dict[str, Any](method=method)
        for name in ("omega", "alpha", "field"):
            row[name], row[f"{name}_stderr"] = getattr(converted, name), getattr(converted, f"{name}_stderr")
            row[f"{name}_low"], row[f"{name}_high"] = getattr(converted, f"{name}_interval") or (None, None)
        row |= {"frequency": found.omega and found.omega / math.tau, "reduced_chi_square": found.reduced_chi_square}
        if analysis.comparison is not None:
            row |= {key: getattr(analysis.comparison.experiment[method], key) for key in ("rmse", "bias", "failures")}
        codes = " ".join(dict.fromkeys(notice.code for notice in (*analysis.dataset.notices, *found.warnings)))
        rows.append(row | {"time_unit": samples.time_unit, "simulated": samples.simulated, "warnings": codes})
    return rows


def _estimates_json(analysis: Analysis) -> object:
    return {
        method: answer_json(analysis.converted(found)) | {key: plain(getattr(found, key)) for key in _SHAPE}
        for method, found in analysis.estimates.items()
    }


def _tones_json(analysis: Analysis) -> object:
    return [
        {key: plain(value) for key, value in asdict(tone).items()} | answer_json(analysis.converted(tone))
        for tone in analysis.best.tones
    ]


def _left_out_json(analysis: Analysis) -> object:
    """The rows that were not fitted, as their file counts them."""
    return sorted(row for note in analysis.best.notes for row in note.rows)


def _show(analysis: Analysis) -> DocumentPart:
    table = _table(analysis)
    # A run is there to compare the methods. For a file, the parameters of the fit matter more, unless it names some.
    are_asked_for = analysis.setup is not None or 1 < len(analysis.estimates) < len(METHODS)
    section = Section(table.title, tables=[table], lines=_method_lines(analysis))
    return DocumentPart(table=table if are_asked_for and analysis.oscillates else None, sections=[section])


def _table(analysis: Analysis) -> Table:
    rate, estimation, name = analysis.units.rate, analysis.estimation, analysis.symbol()
    answers = [analysis.converted(found) for found in analysis.estimates.values()]
    columns = {"method": list(analysis.estimates)}
    if estimation.fitted == "ω":
        columns[rate.header("ω")] = [rate.value(one.omega, one.omega_stderr) for one in answers]
    if estimation.phase_gain:
        columns[rate.header(name)] = [rate.value(one.alpha, one.alpha_stderr) for one in answers]
        columns[f"95% interval of {name}"] = [rate.span(one.alpha_interval) for one in answers]
    else:
        columns["95% interval"] = [rate.span(one.omega_interval) for one in answers]
    bare = analysis.units.bare_rate
    caption = f"In {bare}, ± one standard error." if bare else "± one standard error."
    if analysis.bound is not None:
        caption += f" The Cramér–Rao bound for α is {rate.named(small(rate.times(analysis.bound)))}."
    title = "Estimates" if analysis.comparison is None else "Estimates from the first trial"
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), caption)


def _method_lines(analysis: Analysis) -> list[Line]:
    """A sentence on each method, followed by the notes that are first of all about it."""
    notes, lines = analysis.notes(), []
    for method in analysis.estimates:
        own = [note.message for note, methods in notes.items() if methods[:1] == [method]]
        lines.append(Line(method, " ".join([analysis.estimation.sentences.get(method, ""), *own])))
    return lines + [Line("note", note.message) for note, methods in notes.items() if not methods]


FEATURE = Feature(json={"estimates": _estimates_json, "tones": _tones_json, "left_out": _left_out_json}, show=_show)
