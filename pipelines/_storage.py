"""Reading and writing files so that a crash leaves the old content or the new, and never a mixture."""

import difflib
import json
import os
import secrets
import tempfile
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_MAX_TOML_BYTES = 2**20
_MAX_JSON_BYTES = 2**28


def scratch_path(path: Path) -> Path:
    """A fresh hidden name beside `path`, on the same file system so that renaming it is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


def write_atomically(path: Path, text: str) -> None:
    """Replace `path` with `text`, and return once that would survive a power cut."""
    scratch = scratch_path(path)
    try:
        with scratch.open("x", encoding="utf-8", newline="") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
    if os.name == "posix":  # The rename lives in the folder, which Windows cannot open.
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_writable(folder: Path) -> None:
    """Raise ValueError unless files can be made in `folder`, which need not exist yet. Leaves nothing behind."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not existing.is_dir():
            raise ValueError(f"cannot write to {folder}: {existing} is not a folder. Choose another --out.")
        # Permission bits do not tell of read-only mounts or quotas, so really try.
        with tempfile.TemporaryFile(dir=existing):
            pass
    except OSError as error:
        raise ValueError(
            f"cannot write to {folder}: no file can be made there ({error.strerror}). Choose another --out."
        ) from error


def check_version(version: object, newest: int, path: Path) -> None:
    """Raise ValueError unless `version` is a format version that this release reads."""
    if type(version) is not int or version < 1:
        raise ValueError(f"{path}: format must be a whole number from 1 to {newest}, not {version!r}.")
    if version > newest:
        raise ValueError(f"{path} has format {version}, and this ghzsense reads up to {newest}. Upgrade ghzsense.")


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file."""
    try:
        content = json.loads(read_text(path, _MAX_JSON_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}. Restore it from a copy.") from error
    if not isinstance(content, dict):
        raise ValueError(f"{path} must hold a JSON object, not a {type(content).__name__}.")
    return content


def read_versioned_json(path: Path, newest: int) -> dict[str, Any]:
    """The object in a JSON file whose `format` is at most `newest`."""
    content = read_json(path)
    check_version(content.get("format"), newest, path)
    return content


def read_versioned_toml(path: Path, newest: int) -> dict[str, Any]:
    """The settings in a TOML file, less its `format`. People write these by hand, so a missing one means 1."""
    try:
        content = tomllib.loads(read_text(path, _MAX_TOML_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}.") from error
    check_version(content.pop("format", 1), newest, path)
    return content


def unknown_key_message(key: str, known: Iterable[str]) -> str:
    """Name a key that does not exist, with the one that was probably meant."""
    names = sorted(known)
    close = difflib.get_close_matches(key, names, n=1)
    return f"unknown key {key!r} ({f'did you mean {close[0]!r}?' if close else 'the keys are ' + ', '.join(names)})"


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    if len(content) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 2**20} MiB. Check that it is the right file.")
    try:
        # Windows editors and PowerShell add a byte-order mark, and the latter writes UTF-16.
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not UTF-8 text (byte {error.start}). Save it as UTF-8.") from error
