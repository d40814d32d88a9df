"""Keeping a call from Python apart from the process that makes it."""

import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch


@contextmanager
def isolated() -> Iterator[None]:
    """Work under torch's defaults, as a command does, and put every random state back."""
    dtype, python, numpy = torch.get_default_dtype(), random.getstate(), np.random.get_state()  # noqa: NPY002
    gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
    try:
        torch.set_default_dtype(torch.float32)
        # Some libraries add warning filters when they are first imported.
        with torch.random.fork_rng(gpus), torch.enable_grad(), warnings.catch_warnings():
            yield
    finally:
        torch.set_default_dtype(dtype)
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
