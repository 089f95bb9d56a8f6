"""Every example in the README and the manual runs, in a folder that holds simulated scans."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import tomosurf as ts
from support.commands import run
from tomosurf.phantoms import Scanner, named, ventricle

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(language, code, id=f"{page.stem}-{n}")
    for page in PAGES
    for n, (language, code) in enumerate(
        re.findall(r"```(python|console)\n(.*?)```", page.read_text(), re.DOTALL)
    )
    if not re.match(r"# \w+\.py\n", code)  # Files that need each other: see test_tutorial.py.
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, torus = tmp_path_factory.mktemp("inputs"), named("torus")
    ts.save(Scanner(1.2, 1.5, blur=0.7, inside=600).scan(torus), folder / "study")
    for plane in "axial", "sagittal":
        ts.save(Scanner(1.5, 4, orientation=plane).mask(torus), folder / f"{plane}.nii.gz")
        ts.save(
            Scanner(1.5, 4, orientation=plane, blur=0.8).scan(torus), folder / f"{plane}-mr.nii.gz"
        )
    mask = Scanner(1.5, 1.5).mask(torus)
    labels = mask.data * np.where(np.arange(mask.shape[2]) < 20, 1, 2)
    ts.save(mask.with_data(labels.astype("u1")), folder / "labels.nii.gz")
    labels[np.arange(len(labels)) % 3 > 0] = 0
    ts.save(mask.with_data(labels.astype("u1")), folder / "drawn.nii.gz")
    phases = np.arange(5) / 5
    ts.save(
        Scanner(2, 8).mask_series(list(map(ventricle, phases)), 0.8 * phases),
        folder / "beat.nii.gz",
    )
    return folder


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_example(language, code, inputs, tmp_path, monkeypatch):
    for path in inputs.iterdir():
        (tmp_path / path.name).symlink_to(path)
    monkeypatch.chdir(tmp_path)
    if language == "python":
        exec(code, {"__name__": "example"})
    for line in re.findall(r"^[^#].*", code, re.MULTILINE) if language == "console" else ():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "tomosurf"
        run(*arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
