"""Atomic writes, and versioned archives of arrays that load without running code."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nsb.errors import DataError, StorageError

MAX_BYTES = 4 * 2**30
"""The most that one input file may hold, on disk or unpacked."""


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has filled it.

    A reader sees the old file or the new one, whenever the writer dies.
    """
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror or error}. Earlier files are intact."
        ) from error
    finally:
        if scratch.exists():
            scratch.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def check_size(path: Path) -> None:
    """Refuse a missing file, or one past `MAX_BYTES`, without reading its content."""
    if not path.is_file():
        raise DataError(f"{path}: no such file.")
    size = path.stat().st_size
    if size <= MAX_BYTES and zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
            raise DataError(f"{path}: the archive is damaged ({error}).") from error
    if size > MAX_BYTES:
        raise DataError(
            f"{path} holds {size / 2**30:.1f} GiB, past the limit of {MAX_BYTES / 2**30:g} GiB."
        )


def check_version(path: Path, header: object, kind: str, newest: int) -> dict[str, Any]:
    """Return `header` if it marks a file of this `kind` that this release can read."""
    if not isinstance(header, dict) or header.get("format") != kind:
        raise DataError(f"{path} is not an {kind} file.")
    version = header.get("version")
    if not isinstance(version, int) or version < 1:
        raise DataError(f"{path} has no valid format version (found {version!r}).")
    if version > newest:
        raise DataError(
            f"{path} has {kind} version {version}, and this nsb reads up to {newest}. Upgrade nsb."
        )
    return header


def read_json(path: Path, kind: str, newest: int) -> dict[str, Any]:
    check_size(path)
    try:
        header = json.loads(path.read_bytes())
    except ValueError as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error
    return check_version(path, header, kind, newest)


def write_archive(
    path: Path, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write an npz file whose `header` entry is JSON, marked with `kind` and `version`."""
    text = json.dumps({"format": kind, "version": version, **header}, allow_nan=False)
    entries: dict[str, Any] = {"header": np.array(text), **arrays}
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        np.savez_compressed(stream, **entries)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Read every array of an npz file. Pickled entries and oversized ones are refused."""
    check_size(path)
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                with archive.open(member) as stream:
                    _check_declared_size(stream, member)
                    stream.seek(0)
                    name = member.filename.removesuffix(".npy")
                    arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, RuntimeError) as error:
        raise DataError(f"{path} is truncated, damaged or not plain arrays ({error}).") from error
    return arrays


def _check_declared_size(stream: Any, member: zipfile.ZipInfo) -> None:
    # NumPy allocates what an array's header declares before it reads any of it.
    major, _ = np.lib.format.read_magic(stream)
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > member.file_size:
        raise ValueError(f"{member.filename} declares more values than it holds")


def read_archive(
    path: Path, kind: str, newest: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the header and the arrays of a file made by `write_archive`."""
    arrays = read_arrays(path)
    try:
        header = json.loads(str(arrays.pop("header", "null")))
    except ValueError as error:
        raise DataError(f"{path} has a damaged header ({error}).") from error
    return check_version(path, header, kind, newest), arrays
