"""Damaged copies of a file, which a reader must get through or refuse by name."""

import tracemalloc

import numpy as np

from nsb.errors import DataError


def damaged(content, rng, count):
    """Yield the file cut short, and with a few bytes changed, lost or doubled."""
    used = np.flatnonzero(np.convolve(np.frombuffer(content, np.uint8), np.ones(8), "same"))
    for _ in range(count):
        at = int(rng.choice(used))
        yield content[:at]
        yield content[:at] + rng.bytes(1) + content[at + 1 :]
        yield content[:at] + b"\xff\xff\xff\x7f" + content[at + 4 :]
        yield content[:at] + content[max(at + int(rng.integers(-9, 9)), 0) :]


def check_damage(path, read, count):
    """`read()` returns the numbers in the file at `path`."""
    read()
    messages = []
    tracemalloc.start()
    try:
        for content in damaged(path.read_bytes(), np.random.default_rng(0), count):
            path.write_bytes(content)
            try:
                assert np.isfinite(read()).all()
            except DataError as error:
                messages.append(str(error))
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()
    assert messages
    assert all(message.startswith(str(path)) for message in messages)
