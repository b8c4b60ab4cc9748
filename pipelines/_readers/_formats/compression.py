"""Files inside gzip, bzip2, xz, tar and zip, unpacked within the limit of size."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePosixPath

from .._tables import MAX_BYTES, RefusalError, listing, quote

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[str, tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_NOT_UNPACKED = {
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x04\x22\x4d\x18": "LZ4",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
}
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError, UnicodeError)
_MOST_LAYERS = 4


def unpacked(data: bytes) -> bytes:
    """The file inside, or the data as they are. Workbooks and archives of arrays stay the zip files that they are."""
    for _ in range(_MOST_LAYERS):
        if len(data) > MAX_BYTES:
            raise RefusalError(f"it holds more than the limit of {MAX_BYTES // 10**6} MB. Save less in one file.")
        if (inner := _inside(data)) is None:
            return data
        data = inner
    raise RefusalError("it is an archive within archives. Unpack it first.")


@contextlib.contextmanager
def opened_zip(data: bytes) -> Iterator[zipfile.ZipFile]:
    """The archive. Whatever keeps it or one of its members from being read is a refusal that says why."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if any(member.header_offset < 0 for member in members):
                raise zipfile.BadZipFile("its directory points outside the file")
            if any(member.flag_bits & 1 for member in members):
                raise RefusalError("it is a zip archive with a password. Unpack it first.")
            if any(member.compress_type not in _ZIP_METHODS for member in members):
                raise RefusalError("it is a zip archive whose kind of compression is not read. Unpack it first.")
            yield archive
    except (*_DAMAGE, RuntimeError) as error:
        raise RefusalError(f"it is a damaged archive ({error}). Copy or save it again.") from error


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.intersection(archive.namelist()))


def _inside(data: bytes) -> bytes | None:
    for signature, name in _NOT_UNPACKED.items():
        if data.startswith(signature):
            raise RefusalError(f"it is compressed with {name}, which is not read. Unpack it first, or use gzip.")
    if data.startswith(ZIP_SIGNATURES):
        return _inside_zip(data)
    if data.startswith((b"ustar\x00", b"ustar  \x00"), 257):
        return _inside_tar(data)
    for name, (pattern, open_stream) in _STREAMS.items():
        if re.match(pattern, data):
            try:
                with open_stream(io.BytesIO(data)) as stream:
                    return stream.read(MAX_BYTES + 1)
            except _DAMAGE as error:
                raise RefusalError(f"its {name} data is damaged ({error}). Copy or save it again.") from error
    return None


def _inside_tar(data: bytes) -> bytes:
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            member = archive.extractfile(_only_file([member.name for member in archive if member.isfile()]))
            return member.read(MAX_BYTES + 1) if member else b""
    except _DAMAGE as error:
        raise RefusalError(f"it is a damaged archive ({error}). Copy or save it again.") from error


def _inside_zip(data: bytes) -> bytes | None:
    with opened_zip(data) as archive:
        names = [member.filename for member in archive.infolist() if not member.filename.endswith("/")]
        if is_workbook(archive) or any(name.endswith(".npy") for name in names):
            return None
        with archive.open(_only_file(names)) as member:
            return member.read(MAX_BYTES + 1)


def _only_file(names: Sequence[str]) -> str:
    """The one member of an archive, beside the hidden ones that macOS adds."""
    visible = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if not visible:
        raise RefusalError("it is an archive without files. Save it again.")
    if len(visible) > 1:
        raise RefusalError(
            f"it is an archive of {len(visible):,} files ({listing(map(quote, visible))}). Unpack it, and name them."
        )
    return visible[0]
