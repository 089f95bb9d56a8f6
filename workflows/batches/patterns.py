"""An output with `{name}` in it, which asks for a batch. This loads no NumPy."""

import re
from pathlib import Path

NAME = "{name}"


def is_pattern(path: Path) -> bool:
    return NAME in str(path)


def filled(pattern: Path, name: str) -> Path:
    return Path(str(pattern).replace(NAME, name))


def as_pattern(output: Path, usual_ending: str) -> Path:
    """What someone who gave this output for many scans may have meant."""
    corrected = Path(re.sub(r"\{\w*\}|\*|%s", NAME, str(output)))
    if not output.suffix or output.is_dir():
        stem = corrected if is_pattern(corrected) else output / NAME
        return Path(f"{stem}{usual_ending}")
    return corrected if is_pattern(corrected) else output.with_stem(f"{NAME}-{output.stem}")
