"""The parts of a time series in one dict, under names such as "liver-07".

The text alone cannot say that it means a frame: "rib-07" may be a rib. So those names are
`FrameName`s, which know their frame and its loop. Being the keys, they outlast whatever is done
to the meshes, and any filtering or copying of the dict.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from ..arrays import Array
from ..errors import InputError
from ..pictures import playing_time

T = TypeVar("T")


class Loop(NamedTuple):
    """starts: for each frame, empty ones too, the fraction of the loop at which it appears.
    seconds: how long all take to play once.
    """

    starts: tuple[float, ...]
    seconds: float

    @classmethod
    def even(cls, frames: int, seconds: float) -> "Loop":
        return cls(tuple(n / frames for n in range(frames)), seconds)

    @classmethod
    def of_times(cls, times: Array) -> "Loop":
        """A series at its own pace. The last frame lasts as long as the others do on average."""
        span = float(times[-1] - times[0]) * len(times) / max(len(times) - 1, 1)
        return cls(tuple(((times - times[0]) / (span or 1)).tolist()), playing_time(times))

    @property
    def frames(self) -> int:
        return len(self.starts)


class FrameName(str):
    """A name that also holds its frame's number, from 0, and the loop that the frame is in."""

    frame: int
    loop: Loop

    def __str__(self) -> str:
        return self  # So that `str(name)` keeps the frame.

    @property
    def part(self) -> str:
        """The name less its frame's number; "" where the frame is all one mesh."""
        return self.rpartition("-")[0]


def frame_name(text: str, frame: int, loop: Loop) -> FrameName:
    assert 0 <= frame < loop.frames
    name = FrameName(text)
    name.frame = frame
    name.loop = loop
    return name


def join_frames(frames: Sequence[Mapping[str, T]], loop: Loop) -> dict[str, T]:
    """Each frame's parts in one dict, as "liver-07"; or as "07" for a part whose name is "".

    Numbers have leading zeros, so that files sort in the order of time.
    """
    joined: dict[str, T] = {}
    for frame, parts in enumerate(frames):
        number = str(frame).zfill(len(str(len(frames))))
        for name, part in parts.items():
            joined[frame_name(f"{name}-{number}" if name else number, frame, loop)] = part
    return joined


def loop_of(names: Iterable[object]) -> Loop | None:
    """The loop that all of these are frames of, if there is one."""
    loops = {name.loop if isinstance(name, FrameName) else None for name in names}
    return loops.pop() if len(loops) == 1 else None


def as_series(parts: Mapping[str, T], seconds: float) -> dict[str, T]:
    """Parts that the caller knows to be a time series, in a loop of so many seconds."""
    frames = by_frame(parts)
    known = loop_of(parts)
    loop = known._replace(seconds=seconds) if known else Loop.even(len(frames), seconds)
    numbers = {name: frame for frame, names in enumerate(frames) for name in names}
    return {frame_name(name, numbers[name], loop): part for name, part in parts.items()}


def by_frame(parts: Mapping[str, T]) -> list[dict[str, T]]:
    """The parts of each frame of a time series. A frame in which nothing shows is an empty dict.

    Plain names must end in their frame's number. They give only the frames that occur.
    """
    loop = loop_of(parts)
    frames: dict[int, dict[str, T]] = {n: {} for n in range(loop.frames if loop else 0)}
    for name, part in parts.items():
        frame = name.frame if loop and isinstance(name, FrameName) else _final_number(name)
        frames.setdefault(frame, {})[name] = part
    return [frames[frame] for frame in sorted(frames)]


def plain_frames(parts: Mapping[str, T], default: str = "") -> list[dict[str, T]]:
    """`by_frame`, under names without the frame's number, so that a part is the same in all.

    default: the name of a frame that is all one mesh.
    """
    return [
        {name.rpartition("-")[0] or default: part for name, part in frame.items()}
        for frame in by_frame(parts)
    ]


def simultaneous(names: Iterable[str]) -> list[list[str]]:
    """The names in groups that are there at the same time: each frame's, and all the others."""
    groups: dict[int | None, list[str]] = {}
    for name in names:
        groups.setdefault(name.frame if isinstance(name, FrameName) else None, []).append(name)
    return list(groups.values())


def _final_number(name: str) -> int:
    digits = name.rpartition("-")[2]
    if not digits.isdecimal():
        raise InputError(f"{name!r} does not end in a frame's number, as 'liver-07' does.")
    return int(digits)
