"""Pickles that keep loading wherever the classes move.

Pickles name this module and its two public functions, so those never change their names.
"""

from __future__ import annotations

import copyreg
import sys
from typing import Any

from hsdc._engines.sdc.options import SDCOptions
from hsdc._engines.secular import SecularOptions
from hsdc._io.format import decode, encode
from hsdc._matrices.hodlr.blocks import Block
from hsdc._matrices.hodlr.factor import LUFactors
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.function import MatrixFunction
from hsdc._results.info import Info, Step
from hsdc._results.operators import Product, Scaled, Sum, Wrapped
from hsdc._results.result import EighResult, Errors

#: These are pickled in the versioned file format.
_SAVED = (Eigenvectors, EighResult, HODLRMatrix)

#: These are pickled as their public name and their attributes.
_PLAIN: dict[str, Any] = {
    cls.__name__: cls
    for cls in (Block, Errors, Info, LUFactors, MatrixFunction, SDCOptions, SecularOptions, Step)
}

#: So are the expressions in eigenvectors, which callers hold without naming their classes.
_PLAIN |= {cls.__name__: cls for cls in (Product, Scaled, Sum, Wrapped)}

#: The modules in which pickles of release 0.1 look for public names.
_RELEASED_MODULES = (
    "_eigenvectors",
    "_function",
    "_hodlr",
    "_hodlr_blocks",
    "_hodlr_factor",
    "_info",
    "_options",
    "_projectors",
    "_result",
    "_solvers",
    "_storage",
)


def restore(header: dict[str, Any], arrays: dict[str, Any]) -> Any:
    """An object from the file format."""
    return decode(header, arrays)


def new(name: str, *arguments: Any) -> Any:
    """An instance of the public class `name`, whose attributes pickle then sets."""
    return _PLAIN[name].__new__(_PLAIN[name], *arguments)


def _reduce_saved(obj: object) -> tuple[Any, ...]:
    return restore, encode(obj)


def _reduce_plain(obj: Any) -> tuple[Any, ...]:
    _, (cls, *arguments), *state = obj.__reduce_ex__(2)
    return new, (cls.__name__, *arguments), *state


def register() -> None:
    """Tells pickle how to write the public classes, and where released pickles find them."""
    for saved in _SAVED:
        # Unlike copyreg, this also serves subclasses, whose C++ parts have no pickle of their own.
        saved.__reduce__ = _reduce_saved  # type: ignore[assignment, method-assign]
    for plain in _PLAIN.values():
        copyreg.pickle(plain, _reduce_plain)
    for module in _RELEASED_MODULES:
        sys.modules[f"hsdc.{module}"] = sys.modules["hsdc"]
