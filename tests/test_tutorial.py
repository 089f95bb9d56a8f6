"""The manual's way from a function to a figure, a table and a test, taken as a reader would."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import tomosurf as ts

PAGE = Path(__file__).parents[1] / "docs" / "new-method.md"


@pytest.mark.slow
def test_a_new_method_gets_a_figure_a_table_and_a_test_that_guards_it(tmp_path):
    files = dict(re.findall(r"```python\n# (\w+\.py)\n(.*?)```", PAGE.read_text(), re.DOTALL))
    for name, code in files.items():
        (tmp_path / name).write_text(code)

    def python(*arguments, code=0):
        command = [sys.executable, "-B", *arguments]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert ended.returncode == code, ended.stdout + ended.stderr
        return ended.stdout

    python("figure.py")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")

    said = python("table.py")
    assert "sharpened(amount=0.25)" in said
    assert re.search(r"mine minus b-spline: .* 4 units", said)
    assert "mine" in (tmp_path / "table.tex").read_text()
    assert not any(row.error for row in ts.Results.load(tmp_path / "report").rows)

    python("-m", "pytest", "--tomosurf-update")
    assert "2 passed" in python("-m", "pytest")
    (tmp_path / "sharpening.py").write_text(files["sharpening.py"].replace("=0.5", "=0.8"))
    said = python("-m", "pytest", code=1)
    assert ("2 failed" in said, "difference.png" in said) == (True, True)
