"""MATLAB files up to version 7, whose columns are vectors, fields of structs, or one matrix.

SciPy's reader of versions 5 to 7 crashes the interpreter on one wrong byte, and unpacks without
limit. So their arrays of numbers are read here, and the tests hold the result to SciPy's.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import scipy.io

from nsb.data.readers.columns import read_variables
from nsb.data.readers.dialect import Dialect, Rows
from nsb.errors import DataError
from nsb.storage import check_bytes

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_COMPRESSED, _MAX_FIELDS = 15, 2**16
_STRUCT, _NUMERIC, _COMPLEX = 2, range(6, 16), 0x800
_DAMAGE = (ValueError, TypeError, KeyError, IndexError, RuntimeError, OverflowError, Warning)


def read_mat(path: Path, dialect: Dialect) -> list[Rows]:
    content = path.read_bytes()
    try:
        found = dict(_version_4(content) if b"\0" in content[:4] else _version_5(path, content))
    except DataError:
        raise
    except (*_DAMAGE, struct.error, zlib.error, scipy.io.matlab.MatReadError) as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error
    shapes = {name: array.shape for name, array in found.items() if name}
    if not any(math.prod(shape) > 1 for shape in shapes.values()):
        raise DataError(
            f"{path} holds no arrays of numbers. Only MATLAB opens its tables and objects: "
            "save table2struct(T, 'ToScalar', true), or use writetable."
        )
    return [read_variables(str(path), shapes, found.__getitem__, dialect)]


def _version_4(content: bytes) -> Iterator[tuple[str, np.ndarray]]:
    with warnings.catch_warnings(action="error"):
        variables = scipy.io.loadmat(io.BytesIO(content))
    return ((name, value) for name, value in variables.items() if isinstance(value, np.ndarray))


def _version_5(path: Path, content: bytes) -> Iterator[tuple[str, np.ndarray]]:
    if (order := {b"IM": "<", b"MI": ">"}.get(content[126:128])) is None:
        raise ValueError("it lacks the header of a MAT-file")
    total = 0
    for kind, data in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            packed = zlib.decompressobj()
            start = packed.decompress(data, 8)
            total += (size := struct.unpack(f"{order}2I", start)[1]) + 8
            check_bytes(path, total)
            data = memoryview(packed.decompress(packed.unconsumed_tail, size + 8))
            if not packed.eof:
                raise ValueError("a compressed variable does not end")
        yield from _arrays("", data, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the content of each tagged element."""
    while data:
        kind, size = struct.unpack_from(f"{order}2I", data)
        # An element of up to four bytes shares eight with its tag. The others are padded to eight.
        start, size, kind = (4, kind >> 16, kind & 0xFFFF) if kind >> 16 else (8, size, kind)
        if (end := start + size) > len(data):
            raise ValueError("an element declares more than it holds")
        yield kind, data[start:end]
        data = data[end if kind == _COMPRESSED else end + -end % 8 :]


def _arrays(prefix: str, data: memoryview, order: str) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a variable's arrays of numbers by their dotted names."""
    if not (parts := list(islice(_elements(data, order), _MAX_FIELDS))):
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    if flags & 0xFF != _STRUCT and flags & 0xFF not in _NUMERIC:
        return
    shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
    name = prefix + bytes(parts[2][1]).decode()
    if flags & 0xFF in _NUMERIC:
        real, *imaginary = (np.frombuffer(part, order + _TYPES[kind]) for kind, part in parts[3:])
        values = real + 1j * imaginary[0] if flags & _COMPLEX else real
        yield name, values.reshape(shape, order="F")
    elif math.prod(shape) == 1:
        length = struct.unpack(f"{order}i", parts[3][1])[0]
        fields = np.frombuffer(parts[4][1], f"S{max(length, 1)}")
        for field, (_, part) in zip(fields, parts[5:], strict=True):
            yield from _arrays(f"{name}.{field.partition(bytes(1))[0].decode()}", part, order)
