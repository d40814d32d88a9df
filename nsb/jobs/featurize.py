"""From particle frames to a table of order parameters."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from nsb.config.build import validate
from nsb.errors import StorageError
from nsb.md.order import OrderParameters
from nsb.md.readers import read_frames
from nsb.md.structure import STRUCTURES, fractions
from nsb.storage import atomic_path


@dataclass(frozen=True)
class Settings:
    frames: str
    output: str | None
    degrees: list[int]
    weighted: bool
    overwrite: bool


def run(settings: dict[str, Any], _: Path) -> None:
    keys = validate(Settings, settings, "")
    order, source = OrderParameters(keys.degrees, keys.weighted), Path(keys.frames)
    output = Path(keys.output or f"{source.stem}.order.csv")
    if output.exists() and (not keys.overwrite or output.resolve() == source.resolve()):
        raise StorageError(f"{output} exists. Choose another output, or pass overwrite=true.")
    with atomic_path(output) as scratch, scratch.open("w", newline="") as stream:
        table = csv.writer(stream)
        table.writerow(["frame", "step", *order.names, "density", *STRUCTURES])
        for index, (step, frame) in enumerate(tqdm(read_frames(source), unit="frame")):
            values = *order(frame), frame.density, *fractions(frame).values()
            table.writerow([index, step, *(f"{value:.7g}" for value in values)])
    print(f"Wrote {output}")
