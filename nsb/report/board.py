"""What TensorBoard shows of a run besides its training: its settings, results and figures.

TensorBoard takes the HParams tab's columns from the first experiment summary that it finds. With
none, it takes them from every run. So none is written, although `add_hparams` always would.
"""

import hashlib
import io
import json
import shutil
import struct
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from nsb.compat.targets import current_names
from nsb.report.headline import headline
from nsb.runs.folder import RunFolder, flatten
from nsb.runs.sweep import folder_name
from nsb.storage import write_bytes

_EVENTS = "events.out.tfevents"
_SWEPT = "(swept values)"
"""The tab opens with the first five columns that differ, by name. The bracket puts this first."""
_SECTIONS = (
    *("name", "seed", "problem", "data", "dynamics", "learning", "optimizer", "caution", "grid"),
    *("solver", "evaluate", "hardware", "trainer"),
)
_ENTRIES = 8
"""A list of numbers that is no longer than this gets a column for each."""


def record_run(folder: RunFolder, pictures: Mapping[str, bytes] | None = None) -> None:
    """Bring the run's row of the HParams tab up to date, and its PNG `pictures` if given."""
    config, board = folder.config(), folder / "tensorboard"
    logger = (config.get("logger") or {}).get("tensorboard") or {}
    if not logger and "logger" in config:  # The first release had no such key, and always logged.
        return
    label, metrics = folder_name(str(logger.get("sub_dir") or "")), folder.metrics()
    settings = columns(config) | ({_SWEPT: label} if label else {})
    results = [
        Summary.Value(tag=f"result/{name}", simple_value=value)
        for name, value in headline(metrics).items()
    ]
    # With an empty ID, a row is named by its folder, and is not averaged with others like it.
    start = hparams_pb(settings, trial_id="", start_time_secs=0)
    # One log holds it all, since the Scalars tab opens empty once there are more than 40.
    _move(board / "hparams", label)
    log = board / "hparams" / label
    _replace(log, "row", [start, Summary(value=results)])
    if pictures is not None or "closed_loop" not in metrics:
        images = [_image(f"report/{name}", png) for name, png in (pictures or {}).items() if png]
        _replace(log, "pictures", [Summary(value=images)] if images else [])
    shutil.rmtree(board / "summary", ignore_errors=True)  # An earlier release's row.


def columns(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings so that no column mixes text and numbers, which would not sort.

    So a null is left out, and a list has other columns than a number under the same key.
    """
    found: dict[str, Any] = {}
    for key, value in flatten(current_names({k: config.get(k) for k in _SECTIONS})).items():
        if value is None or key.endswith("_partial_"):
            continue
        if key == "name" or key.startswith("data."):  # A column may be a name or an index.
            found[key] = str(value)
        elif isinstance(value, bool | int | float | str):
            found[key] = value
        elif isinstance(value, list) and len(value) <= _ENTRIES and all(map(_is_entry, value)):
            found |= {f"{key}[{i}]": part for i, part in enumerate(value) if part is not None}
        else:
            found[f"{key}[:]"] = json.dumps(value, default=str)
    return found


def name_logs(settings: dict[str, Any], folder: Path, label: str) -> None:
    """Have a job log where the legend shows its `label`, and move its earlier logs there."""
    logger = (settings.get("logger") or {}).get("tensorboard") or {}
    if "TensorBoard" not in str(logger.get("_target_")) or "sub_dir" in logger:
        return
    logger["sub_dir"] = label or None
    for log in [*folder.glob("tensorboard/*"), *folder.glob("*/tensorboard/*")]:
        _move(log, label)


def _move(log: Path, label: str) -> None:
    for file in list(log.rglob(f"{_EVENTS}*")):
        (log / label).mkdir(exist_ok=True)
        file.rename(log / label / file.name)
        with suppress(OSError):
            file.parent.rmdir()


def _is_entry(value: Any) -> bool:
    return isinstance(value, int | float | None)


def _image(tag: str, png: bytes) -> Any:
    width, height = struct.unpack(">II", png[16:24])
    image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
    return Summary.Value(tag=tag, image=image)


def _replace(log: Path, part: str, summaries: Sequence[Any]) -> None:
    """Write one `part` of a log anew. A running TensorBoard reads only files with later names."""
    now, stream, digest = time.time(), io.BytesIO(), hashlib.sha256()
    writer = RecordWriter(stream)
    writer.write(Event(wall_time=now, file_version="brain.Event:2").SerializeToString())
    for summary in summaries:
        digest.update(summary.SerializeToString(deterministic=True))
        writer.write(Event(wall_time=now, summary=summary).SerializeToString())
    earlier, mark = list(log.glob(f"{_EVENTS}.*.{part}.*")), digest.hexdigest()[:12]
    if [file.suffix for file in earlier] != [f".{mark}"]:
        if summaries:
            write_bytes(log / f"{_EVENTS}.{now:.6f}.{part}.{mark}", stream.getvalue())
        for file in earlier:
            file.unlink(missing_ok=True)
