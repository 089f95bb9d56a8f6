"""What import-linter cannot see of the layout."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = (
    "algorithms",
    "cli",
    "core",
    "evaluation",
    "formats",
    "phantoms",
    "renderer",
    "testing",
    "training",
    "workflows",
)


def statements(package, pattern):
    """Each statement at the top of a file or a class, with its place."""
    paths = sorted((ROOT / package).rglob(pattern))
    assert paths
    for path in paths:
        for outer in ast.parse(path.read_text(encoding="utf-8")).body:
            for node in outer, *(outer.body if isinstance(outer, ast.ClassDef) else ()):
                yield f"{path.relative_to(ROOT)}:{node.lineno}", node


def is_export(node):
    match node:
        case ast.ImportFrom() | ast.Expr(ast.Constant()) | ast.Assign([ast.Name("__all__")]):
            return True
    return False


@pytest.mark.parametrize("package", PACKAGES)
def test_an_init_only_exports(package):
    assert not [place for place, node in statements(package, "__init__.py") if not is_export(node)]
