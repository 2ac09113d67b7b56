"""Objects as the nodes of a header, which name their arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsdc._base.arrays import Array
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.factors import BlockDiagonal, DenseFactors, Factors, Mended
from hsdc._results.result import EighResult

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


class Encoder:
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
