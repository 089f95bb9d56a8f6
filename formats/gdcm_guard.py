"""Importing this module makes it safe to import python-gdcm.

On import, python-gdcm tries two modules of Python 2, and crashes if anything else has their name,
such as a folder in the working directory. pydicom imports it, and nibabel imports pydicom.
"""

import sys
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

_PYTHON_2_MODULES = "dl", "DLFCN"

if "gdcm" not in sys.modules and any(n in sys.modules or find_spec(n) for n in _PYTHON_2_MODULES):
    _hidden = {name: sys.modules[name] for name in _PYTHON_2_MODULES if name in sys.modules}
    sys.modules.update(dict.fromkeys(_PYTHON_2_MODULES))  # type: ignore[arg-type]
    try:
        with suppress(ImportError):
            import_module("gdcm")
    finally:
        for _name in _PYTHON_2_MODULES:
            del sys.modules[_name]
        sys.modules.update(_hidden)
