"""ARIS recordings. Only a few headers are read, however large the file.

A recording starts at the time in its name, such as `2024-07-04_170000`. With none there, it starts
at its first frame's PC time, taken as local, though the zone of that clock is unverified.
"""

import io
import struct
from bisect import bisect_left
from datetime import datetime, timedelta
from typing import BinaryIO, NamedTuple

from firmware_bridge.errors import BadInput
from firmware_bridge.records import Recording
from firmware_bridge.sonar.source import MAX_MINUTES, NO_OPTIONS, SheetOptions
from firmware_bridge.sonar.starts import start_in_name
from firmware_bridge.sonar.strata import window_stratum

_SIGNATURE = b"DDF\x05"
_HEADER_BYTES = 1024
_FRAME = struct.Struct("<4xQ4s4xQ24xff376xI12xI4xffI4xI")
_BEAMS_BY_PING_MODE = dict(enumerate([48] * 2 + [96] * 3 + [64] * 3 + [128] * 4, 1))
_EPOCH = datetime(1970, 1, 1)
_PLAUSIBLE_MICROSECONDS = range(10**15, 7 * 10**15)  # 2001 to 2191


class _Frame(NamedTuple):
    pc_time: int
    signature: bytes
    sonar_time: int
    window_start: float
    window_length: float
    ping_mode: int
    sample_period: int
    rate: float
    sound_speed: float
    samples: int
    start_delay: int


def is_recording(first_bytes: bytes) -> bool:
    return first_bytes.startswith(_SIGNATURE)


def read_recording(stream: BinaryIO, name: str, options: SheetOptions = NO_OPTIONS) -> Recording:
    """Whole frames only, so a file that is still being written is as long as it has got."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if not is_recording(stream.read(len(_SIGNATURE))):
        raise BadInput(name, "this is not an ARIS recording" if size else "the file is empty")
    first = _frame(stream, name, 0, 0)
    if first.ping_mode not in _BEAMS_BY_PING_MODE or not first.samples:
        raise BadInput(name, "the first frame does not give its size; the recording is damaged")
    frame_bytes = _HEADER_BYTES + _BEAMS_BY_PING_MODE[first.ping_mode] * first.samples
    frames = (size - _HEADER_BYTES) // frame_bytes
    if not frames:
        raise BadInput(name, "the recording stops within its first frame")
    # Damage is mostly at the tail, where the power failed. The sound part is the recording.
    if not _is_sound(stream, frames - 1, frame_bytes):
        frames = bisect_left(
            range(frames), True, key=lambda n: not _is_sound(stream, n, frame_bytes)
        )
    minutes = _minutes(first, _frame(stream, name, frames - 1, frame_bytes), frames)
    if not 0 < minutes <= MAX_MINUTES:
        raise BadInput(name, "the frames' times give no duration; the recording is damaged")
    near, far = _window(first)
    stratum = window_stratum(near, far, name, options)
    return Recording(_start(first, name), minutes, stratum, round(near, 2), round(far, 2))


def _frame(stream: BinaryIO, name: str, index: int, frame_bytes: int) -> _Frame:
    stream.seek(_HEADER_BYTES + index * frame_bytes)
    header = stream.read(_FRAME.size)
    if len(header) < _FRAME.size:
        raise BadInput(name, "the recording stops within its headers")
    frame = _Frame(*_FRAME.unpack(header))
    if frame.signature != _SIGNATURE:
        raise BadInput(name, f"frame {index + 1} has no header; the recording is damaged")
    return frame


def _is_sound(stream: BinaryIO, index: int, frame_bytes: int) -> bool:
    stream.seek(_HEADER_BYTES + index * frame_bytes)
    return _Frame(*_FRAME.unpack(stream.read(_FRAME.size))).signature == _SIGNATURE


def _start(first: _Frame, name: str) -> datetime:
    # Count files go by the name, and the zone of the header's clocks is unverified.
    if named := start_in_name(name):
        return named
    if first.pc_time not in _PLAUSIBLE_MICROSECONDS:
        raise BadInput(name, "neither the name nor the first frame gives a time")
    return _EPOCH + timedelta(seconds=first.pc_time // 10**6)


def _minutes(first: _Frame, last: _Frame, frames: int) -> float:
    """The last frame lasts as long as the others. The sonar's clock is not stepped by Windows."""
    for span in (last.sonar_time - first.sonar_time, last.pc_time - first.pc_time):
        if 0 < span <= MAX_MINUTES * 60e6:
            return round(span / 60e6 * frames / (frames - 1), 4)
    return round(frames / first.rate / 60, 4) if first.rate > 0 else 0


def _window(frame: _Frame) -> tuple[float, float]:
    if frame.window_length > 0:
        return frame.window_start, frame.window_start + frame.window_length
    metres = frame.sound_speed / 2e6  # for each microsecond, out and back
    start = frame.start_delay * metres
    return start, start + frame.sample_period * frame.samples * metres
