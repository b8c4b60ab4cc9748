"""From bytes to lines of cells: the encoding, comments, quotes and the separator."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from .._tables import MAX_CELLS, MAX_ROWS, SPREADSHEET_ERROR, Remarks, check_size, is_number, is_stamp, quote

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"CDF\x05": "a netCDF file with 64-bit data",
    b"ARROW1": "a Feather or Arrow file",
    b"PAR1\x15": "a Parquet file",
    b"TDSm": "a TDMS file",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
# The newer protocols state their number. The first two start with a class, a list or a dictionary, and end in a point.
_PICKLE = re.compile(rb"\x80[\x02-\x05]|(?:c[\w.]+\n\w+\n[pq(]|\([dl]p[01]\n|[}\]]q[\x00\x01]).*\.\Z", re.DOTALL)
# In order of preference. A space stands for any run of white space.
SEPARATORS = ("\t", ";", "|", ",", " ")
_ANY_SEPARATOR = re.compile(r"[\s;|,]")
_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(?:#+|%+|//|!|```)")
_TRAILING_COMMENT = re.compile(rf"\s(?!{SPREADSHEET_ERROR})(?:#|//)")
_STARTS_WITH_NUMBER = re.compile(r"\s*[+-]?\.?\d")
# A quoted cell that runs over line ends. It never takes in a line of data, whatever stray quotes there are.
_WRAPPED_CELL = re.compile(r'(?<![^,;\t\n])"[^"\n]*(?:\n(?![+-]?\.?\d)[^"\n]*){1,5}"(?![^,;\t\n])')
_SAMPLED_LINES = 300
_SAMPLED_CHARACTERS = 2_000


def other_format(what: str) -> ValueError:
    """The refusal of a format that is not read."""
    return ValueError(f"it is {what}. Export the trace as CSV, or as plain arrays with numpy.savez.")


def decode(data: bytes, encoding: str | None, remarks: Remarks) -> str:
    """The text of a file, with \\n for every kind of line end."""
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise other_format(what)
    if _PICKLE.match(data):
        raise ValueError(
            "it is a Python pickle, which is never loaded, since loading one can run any code. If you trust it, load "
            "it yourself and export the trace with DataFrame.to_csv or numpy.savez."
        )
    stated = encoding or _wide_encoding(data)
    try:
        text = data.decode(stated or "utf-8")
    except LookupError as error:
        raise ValueError(f"`encoding` {encoding!r} is not a text encoding. Try utf-8, utf-16 or cp1252.") from error
    except UnicodeError as error:
        if stated:
            raise ValueError(f"it is not valid {stated} ({error}). Name its encoding with `encoding`.") from error
        # Code pages agree on digits and separators, so a wrong one can only misspell a name.
        text = data.decode("cp1252", errors="replace")
        remarks.note("The file is not UTF-8 and was read as cp1252. If names look wrong, give `encoding`.")
    # Joined files keep their byte-order marks, and interrupted ones can end in padding.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise other_format("binary data, or text in an encoding that `encoding` must name")
    if not text.strip():
        raise ValueError("it is empty. Export the trace again.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by a byte-order mark or by the zero byte beside every digit."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


@dataclass(frozen=True, slots=True)
class TextLine:
    """A line that is not blank. The text of a comment lacks its marker, and a comment has no cells."""

    number: int
    text: str
    cells: Sequence[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def split(text: str, separator: str) -> list[str]:
    """The cells of one line, unquoted and trimmed."""
    if '"' not in text:
        return text.split() if separator == " " else [cell.strip() for cell in text.split(separator)]
    if separator == " ":
        text = text.strip().replace("\t", " ")
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # A cell too long for the csv module is no number either.
        return [text]


def sample(items: Sequence[TextLine]) -> Sequence[TextLine]:
    """A few hundred lines from all over the file, and all of the last few, in case the table is short."""
    return [*items[: -_SAMPLED_LINES // 10 : 1 + len(items) // _SAMPLED_LINES], *items[-_SAMPLED_LINES // 10 :]]


def read_lines(text: str) -> tuple[list[TextLine], str]:
    """The lines of a file, and the separator that they were split at."""
    if re.match(r"\s*<(?:\?xml|!doctype|html)", text, re.I) and text.rstrip().endswith(">"):
        raise other_format("XML or HTML, not a table")
    if text.count("\n") > 3 * MAX_ROWS:
        check_size(text.count("\n"), 1)
    if '"' in text:
        text = _WRAPPED_CELL.sub(lambda match: match[0].replace("\n", "\r"), text)
    comments, others = [], []
    number = 1
    for content in text.split("\n"):
        if marker := _COMMENT.match(content):
            comments.append(TextLine(number, content[marker.end() :], ()))
        elif content.strip(' \t,;|"'):
            remark = _STARTS_WITH_NUMBER.match(content) and '"' not in content and _TRAILING_COMMENT.search(content)
            others.append(TextLine(number, content[: remark.start()] if remark else content.replace("\r", " "), ()))
        number += 1 + content.count("\r")
    separator = _find_separator(others)
    # Counted before splitting, which takes many times the memory of the text.
    cell_count = sum(len(line.text.split()) if separator == " " else line.text.count(separator) for line in others)
    if cell_count > 2 * MAX_CELLS or len(others) > 1.1 * MAX_ROWS:
        check_size(len(others), -(-cell_count // len(others)))
    rows = [TextLine(line.number, line.text, split(line.text, separator)) for line in others]
    return sorted(comments + rows, key=lambda line: line.number), separator


def _find_separator(lines: Sequence[TextLine]) -> str:
    """The separator that gives the most lines of equal width with two or more numbers, and cuts no number in two."""
    texts = [line.text[:_SAMPLED_CHARACTERS] for line in sample(lines)]

    @cache
    def score(separator: str) -> tuple[int, int]:
        parts = (split(text, separator) for text in texts)
        rows = [cells for cells in parts if len(cells) >= 2 and sum(map(is_number, cells)) >= 2]
        widths = Counter(len(cells) for cells in rows if not any(map(_is_split_at_wrong_separator, cells)))
        return max(widths.values(), default=0), len(rows)

    best = max(SEPARATORS, key=score)
    if score(best)[1] and best != " ":
        return best
    dated = {separator: sum(is_dated_value(split(text, separator)) for text in texts) for separator in SEPARATORS}
    # Spaces also cut a date such as 13 Jan 2026 into numbers.
    if score(best)[1] > 1.2 * max(dated.values()) or (score(best)[1] and max(dated.values()) < 2):
        return best
    if max(dated.values()) > 1:
        return max(SEPARATORS, key=dated.__getitem__)
    if not any(_STARTS_WITH_NUMBER.match(text) for text in texts):
        raise ValueError("it has no rows of numbers. Export the trace again, with a time and a value in each row.")
    raise ValueError(
        f"no line holds both a time and a value as plain numbers (line {lines[-1].number} is {quote(lines[-1].text)}). "
        "Save at least two columns, separated by commas, semicolons, tabs or spaces."
    )


def is_dated_value(cells: Sequence[str]) -> bool:
    """Whether cells hold a time stamp and a single number, as the rows of a log do."""
    return sum(map(is_number, cells)) == 1 and any(map(is_stamp, cells))


def _is_split_at_wrong_separator(cell: str) -> bool:
    """Whether a cell is numbers joined by another separator, like the '5;1' of '0,5;1,2' cut at its commas."""
    pieces = _ANY_SEPARATOR.split(cell)
    return len(pieces) > 1 and not is_number(cell) and all(not piece or is_number(piece) for piece in pieces)
