"""From bytes to text."""

import codecs

from .._tables import Remarks

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"CDF\x05": "a netCDF file with 64-bit data",
    b"SQLite format 3": "a database, such as those of QCoDeS, which can export netCDF",
    b"PAR1\x15": "a Parquet file",
    b"TDSm": "a TDMS file",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    **{bytes([0x80, protocol]): "a Python pickle, which is never loaded" for protocol in range(2, 6)},
}


def other_format(what: str) -> ValueError:
    """The refusal of a format that is not read."""
    return ValueError(f"it is {what}. Export the trace as CSV, or as plain arrays with numpy.savez.")


def decode(data: bytes, encoding: str | None, remarks: Remarks) -> str:
    """The text of a file, with \\n for every kind of line end."""
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise other_format(what)
    stated = encoding or _wide_encoding(data)
    try:
        text = data.decode(stated or "utf-8")
    except LookupError as error:
        raise ValueError(f"--encoding {encoding!r} is not a text encoding. Try utf-8, utf-16 or cp1252.") from error
    except UnicodeError as error:
        if stated:
            raise ValueError(f"it is not valid {stated} ({error}). Name its encoding with --encoding.") from error
        # Code pages agree on digits and separators, so a wrong one can only misspell a name.
        text = data.decode("cp1252", errors="replace")
        remarks.note("The file is not UTF-8 and was read as cp1252. If names look wrong, give --encoding.")
    # Joined files keep their byte-order marks, and interrupted ones can end in padding.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise other_format("binary data, or text in an encoding that --encoding must name")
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
