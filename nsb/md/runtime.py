"""The C++ runtime of a conda environment, which HOOMD-blue and conda's LAMMPS need."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path


def load_conda_runtime() -> None:
    """Load the environment's libstdc++, if it has one.

    A process keeps the first libstdc++ that it loads. Wheels such as PyTorch's and PyArrow's load
    the system's, which is often too old for packages from conda-forge.
    """
    library = Path(sys.base_prefix, "lib", "libstdc++.so.6")
    if Path(sys.base_prefix, "conda-meta").is_dir() and library.exists():
        with suppress(OSError):
            ctypes.CDLL(str(library))
