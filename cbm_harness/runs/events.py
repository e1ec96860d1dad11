"""Write and read TensorBoard event files, without torch."""

import struct
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

_PATTERN = "events.out.tfevents.*"


class EventLog:
    """A new event file in `folder`. Each write reaches the disk before it returns.

    Whatever earlier files logged from `first_step` on is superseded, so a run that resumes from
    its last checkpoint draws one unbroken curve.
    """

    def __init__(self, folder: Path, first_step: int = 0) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        number = len(list(folder.glob(_PATTERN)))
        self._path = folder / f"events.out.tfevents.{int(time.time())}.{number:04d}"
        self._append(file_version="brain.Event:2")
        self._append(step=first_step, session_log=SessionLog(status=SessionLog.START))

    def write(self, step: int, scalars: dict[str, float]) -> None:
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in scalars.items()]
        self._append(step=step, summary=Summary(value=values))

    def _append(self, **fields: Any) -> None:
        with self._path.open("ab") as file:
            RecordWriter(file).write(Event(wall_time=time.time(), **fields).SerializeToString())


def read_curve(folder: Path, tag: str) -> dict[int, float]:
    """The values logged under `tag`, by step."""
    curve: dict[int, float] = {}
    for path in sorted(folder.glob(_PATTERN)):
        for event in _events(path.read_bytes()):
            if event.HasField("session_log"):
                curve = {step: value for step, value in curve.items() if step < event.step}
            for value in event.summary.value:
                if value.tag == tag:
                    curve[event.step] = value.simple_value
    return curve


def _events(data: bytes) -> Iterator[Event]:
    """Records are a length, its checksum, an event and its checksum. A torn last one is skipped."""
    start = 0
    while start + 12 <= len(data):
        end = start + 12 + struct.unpack_from("<Q", data, start)[0]
        if end + 4 > len(data):
            return
        yield Event.FromString(data[start + 12 : end])
        start = end + 4
