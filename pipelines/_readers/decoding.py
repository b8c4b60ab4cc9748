"""From a path to bytes, and from bytes to text."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from .table import MAX_BYTES, Remarks

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a netCDF file",
    b"CDF\x02": "a netCDF file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file",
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


def read_bytes(path: Path) -> bytes:
    """The content of a file or pipe, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"it cannot be opened ({error.strerror}). Check the path.") from error
    if data.startswith(b"\x1f\x8b") and len(data) <= MAX_BYTES:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"its gzip data is damaged ({error}). Copy or save it again.") from error
    if len(data) > MAX_BYTES:
        raise ValueError(f"it holds more than the limit of {MAX_BYTES // 10**6} MB. Save one trace, averaged or cut.")
    return data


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
