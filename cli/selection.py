"""The flags of a `Selection`, which every command that needs a structure takes alike."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from . import options
from .options import numbers, option, parse_labels, parse_level

if TYPE_CHECKING:
    from ..algorithms.pipeline.selection import Selection


@dataclass(frozen=True)
class SelectionFlags:
    """The help text of each field of `Selection`. This loads no NumPy, so `--help` is instant."""

    level: options.Level = None
    upper: Annotated[float | None, option("Inside is also at or below this.", "U")] = None
    label: options.Labels = None
    realign: options.Realign = None
    crop: Annotated[
        str | None,
        option("Keep the box between two corners, in mm (LPS).", "X,Y,Z,X,Y,Z", "--crop"),
    ] = None
    closing: Annotated[float | None, option("Fill gaps narrower than this radius.", "MM")] = None
    fill_holes: Annotated[bool, option("Fill enclosed cavities.", None, "--fill-holes")] = False
    fill_slice_holes: Annotated[
        bool, option("Fill what is enclosed within its slice.", None, "--fill-slice-holes")
    ] = False
    opening: Annotated[float | None, option("Cut off what is thinner than this radius.", "MM")] = (
        None
    )
    seed: Annotated[
        str | None,
        option("Keep only the piece at or nearest to this point, in mm (LPS).", "X,Y,Z", "--seed"),
    ] = None
    largest: Annotated[int | None, option("Keep only the N largest pieces.", "N")] = None
    margin: Annotated[float | None, option("Grow by this much; or if negative, shrink.", "MM")] = (
        None
    )
    min_volume: Annotated[float | None, option("Drop smaller pieces and cavities.", "MM3")] = None
    hollow: Annotated[float | None, option("Leave only a wall this thick.", "MM")] = None

    def parsed(self) -> "Selection":
        from ..algorithms.pipeline.selection import Selection

        typed = asdict(self)
        typed["level"] = parse_level(self.level)
        typed["label"] = parse_labels(self.label)
        typed["seed"] = None if self.seed is None else numbers(self.seed, 3, "--seed")
        typed["crop"] = None if self.crop is None else numbers(self.crop, 6, "--crop")
        if typed.pop("fill_slice_holes"):
            typed["fill_holes"] = "slices"
        return Selection(**typed)

    def keywords(self) -> dict[str, Any]:
        """Those that are given, as the library takes them."""
        return self.parsed().given() | {"realign": self.realign}
