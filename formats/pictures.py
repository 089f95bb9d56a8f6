"""Reading and writing pictures and animations, through Pillow."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, ReadError, WriteError
from ..core.limits import check_limit
from ..core.pages import Figure, page_of
from ..core.pictures import Picture
from .atomic import atomic_file

PICTURE_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP"}
VECTOR_SUFFIXES = (".pdf", ".svg")
ANIMATION_FORMATS = {".gif": "GIF", ".webp": "WEBP"}


def read_picture(path: Path) -> Array:
    """(height, width, 4) uint8. Sixteen bits of gray are scaled to eight."""
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as stored:
            check_limit("pixels", stored.width * stored.height, str(path))
            picture = ImageOps.exif_transpose(stored) or stored
            if picture.mode.startswith("I"):
                picture = Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
            return np.array(picture.convert("RGBA"))
    except FileNotFoundError:
        raise ReadError(f"There is no file {path}.") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise ReadError(f"Cannot read {path} as a picture: {error}.") from error


def rgba_fractions(image: Array) -> Array:
    """(height, width, 4) from 0 to 1, of a gray, RGB or RGBA array.

    Its values are integers to 255, floats to 1, or bool.
    """
    fractions = image / (255 if image.dtype.kind in "iu" else 1)
    if not ((fractions >= 0) & (fractions <= 1)).all():
        raise InputError("A picture's values must be integers to 255, or floats from 0 to 1.")
    rgba = np.ones((*image.shape[:2], 4), fractions.dtype)
    channels = 3 if image.ndim == 2 else image.shape[2]
    rgba[..., :channels] = np.atleast_3d(fractions)
    return rgba


def write_picture(picture: Picture, path: Path) -> None:
    if path.suffix.lower() in VECTOR_SUFFIXES:
        from .vector_pages import write_vector_page

        write_vector_page(page_of(picture), path)
        return
    from PIL import Image

    image = picture.image
    resolution = {"dpi": (picture.page.dpi,) * 2} if isinstance(picture, Figure) else {}
    file_format = PICTURE_FORMATS[path.suffix.lower()]
    if file_format == "JPEG" and image.shape[-1] == 4:
        raise WriteError(f"{path} cannot hold a transparent background. Use .png or .webp.")
    with atomic_file(path) as file:
        # Level 3 is three times as fast as the default, for a file about a tenth larger.
        Image.fromarray(image).save(file, file_format, compress_level=3, quality=92, **resolution)


def write_animation(images: Sequence[Array], path: Path, seconds_per_frame: float) -> None:
    """An endless loop of equally sized (height, width, 3 or 4) uint8 images."""
    from PIL import Image

    first, *rest = map(Image.fromarray, images)
    with atomic_file(path) as file:
        first.save(
            file,
            ANIMATION_FORMATS[path.suffix.lower()],
            save_all=True,
            append_images=rest,
            duration=max(20, round(1000 * seconds_per_frame)),
            loop=0,
            disposal=2,
            quality=90,
        )
