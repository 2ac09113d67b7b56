"""Putting other functions in the place of SciPy's, in every module that holds one."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from types import ModuleType
from typing import Any, ClassVar

from hsdc._base import originals


class _Patches:
    """All open patches. The first one replaces the names, and the last puts them back."""

    lock: ClassVar = threading.RLock()
    count: ClassVar[int] = 0
    #: The modules and names that held our functions before the first, by the program's own choice.
    chosen: ClassVar[set[tuple[str, str]]] = set()


def replace(ours: Mapping[str, object]) -> ExitStack:
    """Takes effect at once. Closing the result, or leaving it as a context, undoes it."""
    theirs = {name: getattr(originals, name) for name in ours}

    def undo() -> None:
        with _Patches.lock:
            _Patches.count -= 1
            for module, names, key in () if _Patches.count else _holders(ours):
                if (module, key) not in _Patches.chosen:
                    names[key] = theirs[key.lstrip("_")]

    with _Patches.lock:
        if not _Patches.count:
            _Patches.chosen = {(module, key) for module, _, key in _holders(ours)}
        _Patches.count += 1
        for module, names, key in _holders(theirs):
            if not (module.startswith("scipy.") and "._" in module):  # SciPy's own insides
                names[key] = ours[key.lstrip("_")]
    patch = ExitStack()
    patch.callback(undo)
    return patch


def _holders(functions: Mapping[str, object]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """The module, its globals and the key, wherever a function stands as ``name`` or ``_name``."""
    for module_name, module in sys.modules.copy().items():
        if module_name.partition(".")[0] == "hsdc" or not issubclass(type(module), ModuleType):
            continue
        names = object.__getattribute__(module, "__dict__")  # A lazy module stays unloaded.
        for name, function in functions.items():
            for key in (name, f"_{name}"):
                if names.get(key) is function:
                    yield module_name, names, key
