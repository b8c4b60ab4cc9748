"""JSON and JSON Lines. Only data is decoded: no class that a file names is imported or built."""

import json
import re
from typing import Any

from .._tables import MAX_CELLS, MAX_DEPTH, Array, RefusalError, quote
from .frames import is_xarray_dictionary, read_xarray_dictionary
from .nested import read_nested
from .qcodes import is_qtt, read_qtt
from .qiskit_results import read_result

_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|(?:-?[\d.eE+-]+|null|NaN)\s*,))')


def read_json(text: str) -> list[Array] | None:
    """The arrays in JSON text. None if it is other text, which may have a line of JSON above its table."""
    if not _START.match(text):
        return None
    if sum(map(text.count, ",[{")) > 2 * MAX_CELLS:
        raise RefusalError(f"it holds more than the limit of {MAX_CELLS:,} cells. Save less in one file.")
    decoder, documents, position = json.JSONDecoder(object_pairs_hook=_dictionary), [], 0
    try:
        while start := _START.match(text, position):
            document, position = decoder.raw_decode(text, start.end() - len(start[0].lstrip()))
            documents.append(document)
    except json.JSONDecodeError as error:
        raise RefusalError(f"it is JSON, but damaged or cut short ({error}). Copy or save it again.") from error
    except RecursionError as error:
        raise RefusalError(f"it is nested past the limit of {MAX_DEPTH} levels. Save plain lists.") from error
    if rest := text[position:].strip():
        if len(documents) == 1 and "\n" in rest:
            return None
        raise RefusalError(f"it is JSON, but damaged: {quote(rest)} follows its end. Copy or save it again.")
    content: Any = documents[0] if len(documents) == 1 else documents
    try:
        if (counts := read_result(content)) is not None:
            return counts
        if is_qtt(content):
            return read_qtt(content)
        if is_xarray_dictionary(content):
            return read_xarray_dictionary(content)
    except RefusalError:
        raise
    except (KeyError, TypeError, AttributeError, IndexError, OverflowError, ValueError) as error:
        raise RefusalError(f"it lacks a part of its format ({quote(repr(error))}). Copy or save it again.") from error
    return read_nested(content)


def _dictionary(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON's own rule keeps the last of two equal keys, and would drop measurements without a word."""
    found: dict[str, object] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value and value == value:
            raise RefusalError(f"it has the key {quote(key)} twice in one object. Save repeated times as a list.")
    return found
