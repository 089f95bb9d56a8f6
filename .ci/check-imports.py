"""Editors must be able to follow every import between the layers in a plain checkout.

Usage: python check-imports.py LAYER...
"""

import ast
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from shutil import copytree

import jedi

PLANTED = Path("renderer/planted.py")


def unresolved_by_pyright(root):
    settings = {"typeCheckingMode": "off", "reportMissingImports": "error"}
    (root / "pyrightconfig.json").write_text(json.dumps(settings))
    command = [sys.executable, "-m", "pyright", "--outputjson", "--pythonpath", sys.executable]
    report = subprocess.run(command, cwd=root, capture_output=True, text=True).stdout
    for fault in json.loads(report)["generalDiagnostics"]:
        if fault["message"].startswith(('Import ".', 'Import "tomosurf.')):
            yield Path(fault["file"]).relative_to(root), fault["range"]["start"]["line"] + 1


def unresolved_by_jedi(root):
    project = jedi.Project(root)
    for path in root.rglob("*.py"):
        script = jedi.Script(path=path, project=project)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.level or node.module[:9] == "tomosurf."):
                name = node.names[0]
                found = script.goto(name.lineno, name.col_offset, follow_imports=True)
                if not any(root in (each.module_path or Path()).parents for each in found):
                    yield path.relative_to(root), node.lineno


def main(layers):
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder).resolve()
        for layer in layers:
            copytree(layer, root / layer)
        # Each check must prove itself on a planted fault.
        (root / PLANTED).write_text("from .._nowhere.mesh import Mesh\n")
        for check in unresolved_by_pyright, unresolved_by_jedi:
            if (found := sorted(check(root))) != [(PLANTED, 1)]:
                sys.exit(f"{check.__name__}: expected only the planted fault, but found {found}")
    print("pyright and jedi resolve every import between the layers.")


if __name__ == "__main__":
    main(sys.argv[1:])
