"""Checkpoints that are versioned, written atomically and read without unpickling code."""

import io
import pickle
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import torch
from lightning.pytorch.plugins.io import TorchCheckpointIO
from torch.utils.serialization import config

from nsb.errors import DataError
from nsb.storage import check_version, read_members, write_bytes

FORMAT = "nsb-checkpoint"
VERSION = 5

Network = TypeVar("Network", bound=torch.nn.Module)


def write_checkpoint(path: Path, content: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    # The user's program may have turned the checksums off.
    with config.patch({"save.compute_crc32": True}):  # type: ignore[attr-defined]
        torch.save({**content, "format": FORMAT, "version": VERSION}, buffer)
    write_bytes(path, buffer.getvalue())


def read_checkpoint(path: Path) -> dict[str, Any]:
    # torch checks no CRC, and trusts the zip's directory. So it gets a copy of what has passed.
    with zipfile.ZipFile(checked := io.BytesIO(), "w") as archive:
        for name, member in read_members(path):
            archive.writestr(name, member)
    checked.seek(0)
    try:
        content = torch.load(checked, map_location="cpu", weights_only=True, mmap=False)
    except pickle.UnpicklingError as error:
        raise DataError(f"{path} holds more than tensors and plain data; not loaded.") from error
    except (RuntimeError, EOFError, ValueError, KeyError, OSError) as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error
    return check_version(path, content, FORMAT, VERSION)


def restore(build: Callable[[], Network], weights: Mapping[str, torch.Tensor]) -> Network:
    """Return a frozen network with these weights. A false shape in a file takes no memory."""
    with torch.device("meta"):
        network = build()
    network.load_state_dict(weights, assign=True)
    return network.requires_grad_(False)


class SafeCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, *_: Any, **__: Any) -> None:
        write_checkpoint(Path(path), checkpoint)

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return read_checkpoint(Path(path))
