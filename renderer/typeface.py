"""The font of a figure: finding it, measuring text in it, and fitting text to a width."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from PIL import ImageFont

from ..core.errors import InputError, warn
from ..core.text import some_of

_MEASURING_SIZE = 256  # Pixels to the em, at which hinting no longer changes a text's width.


@lru_cache(32)
def pillow_font(path: Path, size: float) -> ImageFont.FreeTypeFont:
    # The basic layout is in every build of Pillow, so pictures are alike everywhere.
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


@dataclass(frozen=True)
class Typeface:
    path: Path

    @classmethod
    def find(cls, font: str | Path | None) -> Typeface:
        """font: an installed family or a .ttf file. By default matplotlib's own DejaVu Sans."""
        import matplotlib

        if font is None:
            return cls(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
        path = Path(font) if Path(font).is_file() else _installed(str(font))
        try:
            pillow_font(path, _MEASURING_SIZE)
        except OSError:
            raise InputError(f"{path} is no font. Give a .ttf file or a family's name.") from None
        if path.suffix.lower() != ".ttf":
            raise InputError(f"A PDF can embed only a .ttf font, which {path.name} is not.")
        return cls(path)

    def width(self, text: str, size: float) -> float:
        return pillow_font(self.path, _MEASURING_SIZE).getlength(text) * size / _MEASURING_SIZE

    def wrapped(self, text: str, size: float, width: float) -> list[str]:
        """Lines no wider than `width`. They break after "; " if that is enough, or at spaces."""
        if self.width(text, size) <= width:
            return [text]
        clauses = text.split("; ")
        if len(clauses) > 1:
            return [line for clause in clauses for line in self.wrapped(clause, size, width)]
        lines = []
        while len(text) > 1 and self.width(text, size) > width:
            fitting = 1
            while self.width(text[: fitting + 1], size) <= width:
                fitting += 1
            after_a_space = text.rfind(" ", 0, fitting + 1) + 1
            after_a_mark = max(text.rfind(mark, 0, fitting) for mark in "-_/,") + 1
            end = after_a_space or after_a_mark or fitting
            lines.append(text[:end].rstrip())
            text = text[end:]
        return [*lines, text]

    def warn_of_missing_letters(self, texts: Iterable[str]) -> None:
        unusual = sorted({letter for text in texts for letter in text if not letter.isascii()})
        if not unusual:
            return
        from matplotlib.ft2font import FT2Font

        font = FT2Font(str(self.path))
        if missing := [letter for letter in unusual if not font.get_char_index(ord(letter))]:
            warn(
                f"The font {font.family_name} lacks {some_of(missing)}, which will show as boxes. "
                "Choose another, with `font=` or `--font`."
            )


def _installed(family: str) -> Path:
    from matplotlib import font_manager

    wanted = font_manager.FontProperties(style="normal", weight="normal", stretch="normal")
    wanted.set_family(family)
    try:
        return Path(font_manager.findfont(wanted, fallback_to_default=False))
    except ValueError:
        names = sorted(font_manager.get_font_names(), key=lambda name: "Sans" not in name)
        raise InputError(
            f"No font {family!r} is installed. Give a .ttf file, or one of: {some_of(names, 8)}."
        ) from None
