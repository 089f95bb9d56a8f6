"""Pictures as the report embeds them."""

import base64
import io
from typing import NamedTuple

from PIL import Image

from ...core.arrays import Array


class Figure(NamedTuple):
    """A picture for the report. `data` is its file in base64.

    input, setting: those of the rows that it shows, as in `Row`.
    """

    experiment: str
    subject: str
    caption: str
    data: str
    format: str = "webp"
    input: str = ""
    setting: float = 0.0


def webp_base64(image: Array) -> str:
    Image.fromarray(image).save(buffer := io.BytesIO(), "WEBP", quality=88, method=2)
    return base64.b64encode(buffer.getvalue()).decode()
