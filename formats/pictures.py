"""Writing pictures and animations, through Pillow."""

from collections.abc import Sequence
from pathlib import Path

from ..core.arrays import Array
from ..core.errors import WriteError
from .atomic import atomic_file

PICTURE_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP"}
ANIMATION_FORMATS = {".gif": "GIF", ".webp": "WEBP"}


def write_picture(image: Array, path: Path) -> None:
    """image: (height, width, 3 or 4) uint8."""
    from PIL import Image

    file_format = PICTURE_FORMATS[path.suffix.lower()]
    if file_format == "JPEG" and image.shape[-1] == 4:
        raise WriteError(f"{path} cannot hold a transparent background. Use .png or .webp.")
    with atomic_file(path) as file:
        # Level 3 is three times as fast as the default, for a file about a tenth larger.
        Image.fromarray(image).save(file, file_format, compress_level=3, quality=92)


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
