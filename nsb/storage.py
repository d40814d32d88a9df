"""Atomic writes, and versioned archives of arrays that load without running code."""

import bz2
import errno
import gzip
import io
import json
import lzma
import math
import os
import re
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nsb.errors import DataError, NewerFormatError, StorageError

MAX_BYTES = 4 * 2**30
"""The most that one input file may hold, on disk or unpacked."""
MAX_LINE = 2**22
GSD_MAGIC = bytes.fromhex("df65df65df65df65")

_PACKINGS = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)
_BAD_ARRAY = (*_DAMAGE, ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError)
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Name a full disk, also where a library's own writer meets it, as a logger's does."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise StorageError(
            f"Cannot write {error.filename or f'in {folder}'}: {error.strerror}. Once there is "
            "room, repeat the command or call to resume."
        ) from error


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
    """Refuse a missing file, or one past `MAX_BYTES` on disk or unpacked, and keep none of it."""
    if not path.is_file():
        raise DataError(f"{path}: no such file.")
    check_bytes(path, path.stat().st_size)
    if _start(path).startswith(_PACKINGS):
        with open_unpacked(path) as stream:
            size = 0
            while block := stream.read(2**20):
                check_bytes(path, size := size + len(block))
    elif _is_zip(path):
        check_bytes(path, sum(member.file_size for member in _members(path)))


def check_bytes(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{path} holds {size / 2**30:.1f} GiB or more, "
            f"past the limit of {MAX_BYTES / 2**30:g} GiB."
        )


def check_gsd(path: Path) -> None:
    """Refuse a GSD file whose index points outside it. The library trusts what it declares."""
    size, entry = path.stat().st_size, np.dtype("<u8, <u8, <i8, <u4, <u2, u1, u1")
    with path.open("rb") as stream:
        _, start, count, names, blocks = struct.unpack("<5Q", stream.read(40).ljust(40, b"\xff"))
        if max(start + count * entry.itemsize, names + 64 * blocks) > size:
            raise DataError(f"{path} is truncated, or its header is damaged.")
        stream.seek(start)
        index = np.fromfile(stream, entry, count)
    used = index[index["f2"] != 0]
    frame, rows, place, columns, _, kind, _ = (used[f].astype(float) for f in entry.names or ())
    widths = np.array([0, 1, 2, 4, 8, 1, 2, 4, 8, 4, 8, 1, 0])[kind.clip(0, 12).astype(int)]
    inside = (widths > 0) & (place > 0) & (place + rows * columns * widths <= size)
    if not (inside & (frame < count)).all():
        raise DataError(f"{path} is truncated, or its index is damaged.")


def is_packed(path: Path) -> bool:
    """Tell whether this is one file under gzip, bzip2, xz, Zstandard or zip."""
    if (start := _start(path)).startswith(b"PK\3\4") and path.suffix.lower() != ".npz":
        return len(_members(path)) == 1
    return start.startswith(_PACKINGS)


@contextmanager
def open_unpacked(path: Path) -> Iterator[Any]:
    """Yield a stream of the file's bytes, which unpacks them if it `is_packed`."""
    if not is_packed(path):
        with path.open("rb") as stream:
            yield stream
        return
    openers = dict(zip(_PACKINGS, (gzip.open, bz2.open, lzma.open, _open_zstd), strict=True))
    opener: Any = next((f for mark, f in openers.items() if _start(path).startswith(mark)), _unzip)
    try:
        with opener(path) as stream:
            yield stream
    except _DAMAGE as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error


def list_folder(folder: Path) -> list[Path]:
    """List what a folder shows, in natural order: 2 before 10."""
    visible = (entry for entry in folder.glob("*") if entry.name[0] not in ".~")
    return sorted(visible, key=lambda entry: re.sub(r"\d+", lambda n: n[0].zfill(20), entry.name))


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(8)


def _is_zip(path: Path) -> bool:
    try:
        return zipfile.is_zipfile(path)
    except zipfile.BadZipFile:  # A damaged end record can claim that the archive spans disks.
        return True


def _members(path: Path) -> list[zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (*_DAMAGE, ValueError) as error:
        raise DataError(f"{path}: the archive is truncated or damaged ({error}).") from error
    return [m for m in members if not m.filename.endswith("/") and "__MACOSX/" not in m.filename]


def _unzip(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        return archive.open(_members(path)[0])


def _open_zstd(path: Path) -> Any:
    import pyarrow  # Slow to import.

    return io.BufferedReader(pyarrow.CompressedInputStream(str(path), "zstd"))


def check_version(path: Path, header: object, kind: str, newest: int) -> dict[str, Any]:
    """Return `header` if it marks a file of this `kind` that this release can read."""
    if not isinstance(header, dict) or header.get("format") != kind:
        raise DataError(f"{path} is not an {kind} file.")
    version = header.get("version")
    if not isinstance(version, int) or version < 1:
        raise DataError(f"{path} has no valid format version (found {version!r}).")
    if version > newest:
        raise NewerFormatError(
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
            for member in _members(path):
                with archive.open(member) as stream:
                    arrays[member.filename.removesuffix(".npy")] = _array(stream, member.file_size)
    except _BAD_ARRAY as error:
        raise DataError(f"{path} is truncated, damaged or not plain arrays ({error}).") from error
    return arrays


def read_members(path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the content of each file in a zip archive, checked against its CRC."""
    check_size(path)
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                yield member.filename, archive.read(member)
    except (*_DAMAGE, ValueError) as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error


def read_array(path: Path) -> np.ndarray:
    """Read an npy file, by the rules of `read_arrays`."""
    try:
        with path.open("rb") as stream:
            return _array(stream, path.stat().st_size)
    except _BAD_ARRAY as error:
        raise DataError(f"{path} is truncated, damaged or no plain array ({error}).") from error


def _array(stream: Any, size: int) -> np.ndarray:
    # NumPy allocates what an array's header declares before it reads any of it.
    npy = np.lib.format
    major, _ = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError("an array declares more values than it holds")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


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
