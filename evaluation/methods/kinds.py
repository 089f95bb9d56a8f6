"""The kinds of method. Listing them imports no library."""

from typing import NamedTuple


class Kind(NamedTuple):
    """arguments: what a function of this kind is called with, in order.
    experiments: those that score it, and run by default when such a method is given.
    """

    arguments: tuple[str, ...]
    experiments: tuple[str, ...]

    @property
    def call(self) -> str:
        return f"({', '.join(self.arguments)})"


KINDS = {
    "interpolation": Kind(("scan", "level", "positions"), ("slices", "time")),
    "surface": Kind(("scan", "level"), ("surfaces",)),
    "reconstruction": Kind(("scan", "like"), ("thick",)),
    "fusion": Kind(("scans", "level"), ("fusion",)),
    "simplification": Kind(("mesh", "triangles"), ("simplification",)),
    "display": Kind(("scan", "level", "camera"), ("displays",)),
}
