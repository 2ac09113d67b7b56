"""Objects as a JSON header and named arrays. docs/file-format.md describes the format."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import scipy.sparse

from hsdc._base.arrays import Array
from hsdc._engines.registry import ENGINES
from hsdc._matrices.hodlr.build import core_type
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.layouts import LAYOUTS
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.factors import TREES, BlockDiagonal, Coordinates, DenseFactors, Factors, Mended
from hsdc._results.factors import Tree as FactorTree
from hsdc._results.info import Info, is_step_table
from hsdc._results.result import BUCKLING, EighResult

VERSION = 3

Node = dict[str, Any]


@dataclass(frozen=True)
class Stream:
    """The integers (`part` 0) or numbers (1) of a C++ object, which are never held all at once."""

    core: Any
    part: int

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float64 if self.part else np.int64)

    def send(self, sink: Callable[[Array], object]) -> None:
        self.core.pack_to(lambda *pieces: sink(pieces[self.part]))


@runtime_checkable
class Streaming(Protocol):
    """Named arrays that can be read piece by piece."""

    def stream(
        self, name: str, kind: str
    ) -> AbstractContextManager[tuple[int, Callable[[int], Array]]]:
        """The length of a vector of finite entries of this kind, and what reads the next ones."""


def encode(obj: object, streams: bool = False) -> tuple[Node, dict[str, Any]]:
    """The header and the arrays. With `streams`, a `Stream` stands for each array of a tree."""
    encoder = _Encoder(streams)
    return {"format": "hsdc", "version": VERSION, "object": encoder.object(obj)}, encoder.arrays


def decode(header: Any, arrays: Mapping[str, Array]) -> Any:
    if not isinstance(header, dict) or header.get("format") != "hsdc":
        raise ValueError("it was not written by hsdc")
    if (version := _get(header, "version", int)) > VERSION:
        raise ValueError(
            f"it has format version {version}, newer than this release's {VERSION}; upgrade hsdc"
        )
    _expect(version >= 1, f"there is no format version {version}")
    return _Decoder(arrays).object(_get(header, "object", dict))


class _Encoder:
    def __init__(self, streams: bool) -> None:
        self.streams = streams
        self.arrays: dict[str, Array | Stream] = {}

    def array(self, array: Array | Stream | None) -> str | None:
        if array is None:
            return None
        name = f"a{len(self.arrays)}"
        self.arrays[name] = array
        return name

    def packed(self, core: Any) -> Node:
        integers, numbers = (Stream(core, 0), Stream(core, 1)) if self.streams else core.pack()
        return {"integers": self.array(integers), "numbers": self.array(numbers)}

    def sparse(self, csr: Any) -> Node:
        return {
            "starts": self.array(csr.indptr.astype(np.int64)),
            "columns": self.array(csr.indices.astype(np.int64)),
            "entries": self.array(csr.data),
        }

    def object(self, obj: object) -> Node:
        if isinstance(obj, HODLRMatrix):
            is_complex = obj.dtype.kind == "c"
            return {
                "kind": "hodlr",
                "complex": is_complex,
                "tol": obj.tol,
                **self.packed(obj._core),
            }
        if isinstance(obj, Eigenvectors):
            t = obj._coordinates
            return {
                "kind": "eigenvectors",
                "factors": self.factors(obj._factors),
                "columns": self.array(obj._columns.astype(np.int64)),
                "order": self.array(None if t.order is None else t.order.astype(np.int64)),
                "scale": self.array(t.scale),
                "r": None if t.r is None else self.object(t.r),
                "multiplies": t.multiplies,
                "rows": t.rows,
                "mass": None if t.mass is None else self.sparse(t.mass),
                "transposed": obj._transposed,
                "conjugated": obj._conjugated,
            }
        if isinstance(obj, EighResult):
            return {
                "kind": "result",
                "eigenvalues": self.array(obj.eigenvalues),
                "eigenvectors": self.object(obj.eigenvectors),
                "method": obj.info.method,
                "tol": obj.info.tol,
                "time": obj.info.time,
                "counted": obj.info.counted,
                "steps": self.array(obj.info._table),
                "layout": obj._layout,
                "type": obj._type,
            }
        raise TypeError(
            f"hsdc saves results, eigenvectors and HODLR matrices, not {type(obj).__name__}"
        )

    def factors(self, factors: Factors) -> Node:
        if isinstance(factors, DenseFactors):
            return {"kind": "dense", "vectors": self.array(factors.vectors), "first": factors.first}
        if isinstance(factors, BlockDiagonal):
            return {"kind": "blocks", "parts": [self.factors(part) for part in factors.parts]}
        if isinstance(factors, Mended):
            return {
                "kind": "mended",
                "inner": self.factors(factors.inner),
                "columns": self.array(factors.columns.astype(np.int64)),
                "rotation": self.array(factors.rotation),
                "reflectors": self.array(factors.reflectors),
            }
        engine, is_complex = factors.kind
        node = {"kind": engine, "complex": is_complex, **self.packed(factors.core)}
        return node | {"slack": factors.slack} if factors.slack else node


def _expect(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(f"the stored data is inconsistent: {fault}")


def _get(node: Any, key: str, kind: type) -> Any:
    _expect(isinstance(node, dict) and type(node.get(key)) is kind, f"{key!r} is missing or wrong")
    return node[key]


def _are_distinct_below(indices: Array, bound: int) -> bool:
    return bool(((indices >= 0) & (indices < bound)).all()) and len(np.unique(indices)) == len(
        indices
    )


class _Decoder:
    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = arrays

    def name(self, node: Node, key: str) -> str:
        name: str = _get(node, key, str)
        _expect(name in self.arrays, f"the array for {key!r} is missing")
        return name

    def array(self, node: Node, key: str, ndim: int, *types: str) -> Array:
        array = self.arrays[self.name(node, key)]
        _expect(array.ndim == ndim and array.dtype.str[1:] in types, f"{key!r} has the wrong type")
        _expect(np.isfinite(array).all(), f"{key!r} is not finite")
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    def packed(self, node: Node, core: Any) -> Any:
        if isinstance(self.arrays, Streaming):
            with (
                self.arrays.stream(self.name(node, "integers"), "i8") as integers,
                self.arrays.stream(self.name(node, "numbers"), "f8") as numbers,
            ):
                return core.unpack_from(*integers, *numbers)
        return core.unpack(
            self.array(node, "integers", 1, "i8"), self.array(node, "numbers", 1, "f8")
        )

    def object(self, node: Node) -> Any:
        readers = {"hodlr": self.hodlr, "eigenvectors": self.eigenvectors, "result": self.result}
        kind = _get(node, "kind", str)
        _expect(kind in readers, f"{kind!r} is no kind of object")
        return readers[kind](node)

    def hodlr(self, node: Node) -> HODLRMatrix:
        tol = _get(node, "tol", float)
        _expect(0 <= tol < 1, "'tol' is out of range")
        core = core_type(complex if _get(node, "complex", bool) else float)
        return HODLRMatrix._wrap(self.packed(node, core), tol)

    def factors(self, node: Node) -> Factors:
        if _get(node, "kind", str) != "mended":
            return self.bare_factors(node)
        inner = self.bare_factors(_get(node, "inner", dict))
        columns = self.array(node, "columns", 1, "i8")
        rotation, reflectors = (
            self.array(node, key, 2, inner.dtype.str[1:]) for key in ("rotation", "reflectors")
        )
        _expect(
            _are_distinct_below(columns, inner.size)
            and rotation.shape == (len(columns), len(columns))
            and len(reflectors) == inner.size,
            "the mended columns do not fit the factors",
        )
        return Mended(inner, columns, rotation, reflectors)

    def bare_factors(
        self, node: Node, nested: bool = False
    ) -> FactorTree | DenseFactors | BlockDiagonal:
        kind = _get(node, "kind", str)
        if kind == "dense":
            dense = DenseFactors(
                self.array(node, "vectors", 2, "f8", "c16"), _get(node, "first", int)
            )
            _expect(
                0 <= dense.first <= dense.size - dense.vectors.shape[1], "'first' is out of range"
            )
            return dense
        if kind == "blocks" and not nested:
            parts = tuple(self.bare_factors(part, True) for part in _get(node, "parts", list))
            _expect(len({part.dtype for part in parts}) == 1, "the parts differ in type")
            return BlockDiagonal(parts)
        _expect(kind in ("sdc", "secular"), f"{kind!r} is no kind of factor")
        core = self.packed(node, TREES[kind, _get(node, "complex", bool)])
        if "slack" not in node:
            return FactorTree(core)
        slack = _get(node, "slack", float)
        _expect(kind == "secular" and core.has_equations and 0 < slack < 1, "'slack' does not fit")
        return FactorTree(core, slack)

    def coordinates(self, node: Node, factors: Factors) -> Coordinates:
        n = factors.size
        _expect({"order", "scale", "r"} <= node.keys(), "a field of the eigenvectors is missing")
        order = None if node["order"] is None else self.array(node, "order", 1, "i8")
        scale = None if node["scale"] is None else self.array(node, "scale", 1, "f8")
        r = None if node["r"] is None else self.hodlr(node["r"])
        rows = None if node.get("rows") is None else _get(node, "rows", int)
        _expect(rows is None or (order is not None and n < rows < 2**31), "'rows' does not fit")
        _expect(
            order is None or (len(order) == n and _are_distinct_below(order, rows or n)),
            "'order' is no permutation",
        )
        _expect(scale is None or (len(scale) == n and (scale > 0).all()), "'scale' does not fit")
        if r is not None:
            fits = r.shape == (n, n) and r._core.partition().has_square_blocks()
            _expect(fits and np.can_cast(r.dtype, factors.dtype), "'r' does not fit")
        mass = None if node.get("mass") is None else self.sparse(node["mass"], n)
        _expect(
            mass is None or (r is None and np.can_cast(mass.dtype, factors.dtype)),
            "'mass' does not fit",
        )
        return Coordinates(order, scale, r, _get(node, "multiplies", bool), mass, rows)

    def sparse(self, node: Node, n: int) -> Any:
        starts, columns = (self.array(node, key, 1, "i8") for key in ("starts", "columns"))
        entries = self.array(node, "entries", 1, "f8", "c16")
        _expect(
            len(starts) == n + 1
            and starts[0] == 0
            and starts[-1] == len(columns) == len(entries)
            and (starts[:-1] <= starts[1:]).all()
            and ((columns >= 0) & (columns < n)).all(),
            "a sparse matrix is broken",
        )
        return scipy.sparse.csr_array((entries, columns, starts), shape=(n, n))

    def eigenvectors(self, node: Node) -> Eigenvectors:
        factors = self.factors(_get(node, "factors", dict))
        columns = self.array(node, "columns", 1, "i8")
        first, count = 0, factors.size
        if isinstance(factors, DenseFactors):
            first, count = factors.first, factors.vectors.shape[1]
        _expect(_are_distinct_below(columns - first, count), "'columns' does not fit the factors")
        flags = _get(node, "transposed", bool), _get(node, "conjugated", bool)
        return Eigenvectors(factors, columns, self.coordinates(node, factors), None, *flags)

    def result(self, node: Node) -> EighResult:
        w = self.array(node, "eigenvalues", 1, "f8")
        q = self.eigenvectors(_get(node, "eigenvectors", dict))
        _expect(
            len(w) == q.shape[1] and not q._transposed,
            "the eigenvalues do not fit the eigenvectors",
        )
        _expect((w[:-1] <= w[1:]).all(), "the eigenvalues do not ascend")
        table = self.array(node, "steps", 2, "f8")
        method, layout, type_ = (
            _get(node, "method", str),
            _get(node, "layout", str),
            _get(node, "type", int),
        )
        if layout == "matrix":  # Version 1 allows it for a full array, so either triangle will do.
            layout = "lower triangle"
        _expect(is_step_table(table), "'steps' is no table of steps")
        _expect(method in ENGINES, f"{method!r} is no method")
        _expect(layout in LAYOUTS and 0 <= type_ <= BUCKLING, "the form of the problem is unknown")
        info = Info(method, _get(node, "tol", float), _get(node, "time", float), table)
        info.counted = "counted" not in node or _get(node, "counted", bool)
        return EighResult(w, q, info, layout, type_)
