"""Objects from the nodes of a header. Nothing in it or in its arrays is trusted."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol, runtime_checkable

import numpy as np
import scipy.sparse

from hsdc._base.arrays import Array
from hsdc._engines.registry import ENGINES
from hsdc._io.encoder import Node
from hsdc._matrices.hodlr.build import core_type
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.layouts import LAYOUTS
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.factors import TREES, BlockDiagonal, Coordinates, DenseFactors, Factors, Mended
from hsdc._results.factors import Tree as FactorTree
from hsdc._results.info import Info, is_step_table
from hsdc._results.result import BUCKLING, EighResult


@runtime_checkable
class Streaming(Protocol):
    """Named arrays that can be read piece by piece."""

    def stream(
        self, name: str, kind: str
    ) -> AbstractContextManager[tuple[int, Callable[[int], Array]]]:
        """The length of a vector of finite entries of this kind, and what reads the next ones."""


def expect(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(f"the stored data is inconsistent: {fault}")


def entry(node: Any, key: str, kind: type) -> Any:
    expect(isinstance(node, dict) and type(node.get(key)) is kind, f"{key!r} is missing or wrong")
    return node[key]


def _are_distinct_below(indices: Array, bound: int) -> bool:
    are_inside = bool(((indices >= 0) & (indices < bound)).all())
    return are_inside and len(np.unique(indices)) == len(indices)


class Decoder:
    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = arrays

    def name(self, node: Node, key: str) -> str:
        name: str = entry(node, key, str)
        expect(name in self.arrays, f"the array for {key!r} is missing")
        return name

    def array(self, node: Node, key: str, ndim: int, *types: str) -> Array:
        array = self.arrays[self.name(node, key)]
        expect(array.ndim == ndim and array.dtype.str[1:] in types, f"{key!r} has the wrong type")
        expect(np.isfinite(array).all(), f"{key!r} is not finite")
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
        kind = entry(node, "kind", str)
        expect(kind in readers, f"{kind!r} is no kind of object")
        return readers[kind](node)

    def hodlr(self, node: Node) -> HODLRMatrix:
        tol = entry(node, "tol", float)
        expect(0 <= tol < 1, "'tol' is out of range")
        core = core_type(complex if entry(node, "complex", bool) else float)
        return HODLRMatrix._wrap(self.packed(node, core), tol)

    def factors(self, node: Node) -> Factors:
        if entry(node, "kind", str) != "mended":
            return self.bare_factors(node)
        inner = self.bare_factors(entry(node, "inner", dict))
        columns = self.array(node, "columns", 1, "i8")
        rotation, reflectors = (
            self.array(node, key, 2, inner.dtype.str[1:]) for key in ("rotation", "reflectors")
        )
        expect(
            _are_distinct_below(columns, inner.size)
            and rotation.shape == (len(columns), len(columns))
            and len(reflectors) == inner.size,
            "the mended columns do not fit the factors",
        )
        return Mended(inner, columns, rotation, reflectors)

    def bare_factors(
        self, node: Node, nested: bool = False
    ) -> FactorTree | DenseFactors | BlockDiagonal:
        kind = entry(node, "kind", str)
        if kind == "dense":
            dense = DenseFactors(
                self.array(node, "vectors", 2, "f8", "c16"), entry(node, "first", int)
            )
            expect(
                0 <= dense.first <= dense.size - dense.vectors.shape[1], "'first' is out of range"
            )
            return dense
        if kind == "blocks" and not nested:
            parts = tuple(self.bare_factors(part, True) for part in entry(node, "parts", list))
            expect(len({part.dtype for part in parts}) == 1, "the parts differ in type")
            return BlockDiagonal(parts)
        expect(kind in ("sdc", "secular"), f"{kind!r} is no kind of factor")
        core = self.packed(node, TREES[kind, entry(node, "complex", bool)])
        if "slack" not in node:
            return FactorTree(core)
        slack = entry(node, "slack", float)
        expect(kind == "secular" and core.has_equations and 0 < slack < 1, "'slack' does not fit")
        return FactorTree(core, slack)

    def coordinates(self, node: Node, factors: Factors) -> Coordinates:
        n = factors.size
        expect({"order", "scale", "r"} <= node.keys(), "a field of the eigenvectors is missing")
        order = None if node["order"] is None else self.array(node, "order", 1, "i8")
        scale = None if node["scale"] is None else self.array(node, "scale", 1, "f8")
        r = None if node["r"] is None else self.hodlr(node["r"])
        rows = None if node.get("rows") is None else entry(node, "rows", int)
        expect(rows is None or (order is not None and n < rows < 2**31), "'rows' does not fit")
        expect(
            order is None or (len(order) == n and _are_distinct_below(order, rows or n)),
            "'order' is no permutation",
        )
        expect(scale is None or (len(scale) == n and (scale > 0).all()), "'scale' does not fit")
        if r is not None:
            fits = r.shape == (n, n) and r._core.partition().has_square_blocks()
            expect(fits and np.can_cast(r.dtype, factors.dtype), "'r' does not fit")
        mass = None if node.get("mass") is None else self.sparse(node["mass"], n)
        expect(
            mass is None or (r is None and np.can_cast(mass.dtype, factors.dtype)),
            "'mass' does not fit",
        )
        return Coordinates(order, scale, r, entry(node, "multiplies", bool), mass, rows)

    def sparse(self, node: Node, n: int) -> Any:
        starts, columns = (self.array(node, key, 1, "i8") for key in ("starts", "columns"))
        entries = self.array(node, "entries", 1, "f8", "c16")
        expect(
            len(starts) == n + 1
            and starts[0] == 0
            and starts[-1] == len(columns) == len(entries)
            and (starts[:-1] <= starts[1:]).all()
            and ((columns >= 0) & (columns < n)).all(),
            "a sparse matrix is broken",
        )
        return scipy.sparse.csr_array((entries, columns, starts), shape=(n, n))

    def eigenvectors(self, node: Node) -> Eigenvectors:
        factors = self.factors(entry(node, "factors", dict))
        columns = self.array(node, "columns", 1, "i8")
        first, count = 0, factors.size
        if isinstance(factors, DenseFactors):
            first, count = factors.first, factors.vectors.shape[1]
        expect(_are_distinct_below(columns - first, count), "'columns' does not fit the factors")
        flags = entry(node, "transposed", bool), entry(node, "conjugated", bool)
        return Eigenvectors(factors, columns, self.coordinates(node, factors), None, *flags)

    def result(self, node: Node) -> EighResult:
        w = self.array(node, "eigenvalues", 1, "f8")
        q = self.eigenvectors(entry(node, "eigenvectors", dict))
        expect(
            len(w) == q.shape[1] and not q._transposed,
            "the eigenvalues do not fit the eigenvectors",
        )
        expect((w[:-1] <= w[1:]).all(), "the eigenvalues do not ascend")
        table = self.array(node, "steps", 2, "f8")
        method, layout, type_ = (
            entry(node, "method", str),
            entry(node, "layout", str),
            entry(node, "type", int),
        )
        if layout == "matrix":  # Version 1 allows it for a full array, so either triangle will do.
            layout = "lower triangle"
        expect(is_step_table(table), "'steps' is no table of steps")
        expect(method in ENGINES, f"{method!r} is no method")
        expect(layout in LAYOUTS and 0 <= type_ <= BUCKLING, "the form of the problem is unknown")
        info = Info(method, entry(node, "tol", float), entry(node, "time", float), table)
        info.counted = "counted" not in node or entry(node, "counted", bool)
        return EighResult(w, q, info, layout, type_)
