"""Hermitian matrices that are known only by their products."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hsdc._base.arrays import Array, as_array, check_finite, check_square, safe_norm
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.protocol import Matrix

_NO_ENTRIES = "a LinearOperator gives only products"


class Implicit(Matrix):
    """A `LinearOperator`, which two random vectors have shown to be Hermitian to within `tol`."""

    has_entries = False
    has_only_products = True

    def __init__(self, operator: LinearOperator, name: str, tol: float) -> None:
        check_square(operator.shape, name)
        is_complex = np.dtype(operator.dtype).kind == "c"
        super().__init__(operator.shape[0], np.dtype(complex if is_complex else float))
        self._operator, self._name = operator, name
        parts = np.random.default_rng(0).standard_normal((self.shape[0], 4 if is_complex else 2))
        x = (parts / safe_norm(parts)).view(self.dtype)
        image = self @ x
        self._magnitude = safe_norm(image)
        form = x.conj().T @ image / (self._magnitude or 1)
        if (skew := np.abs(form - form.conj().T).max() * len(x) ** 0.5) > max(tol, 1e-11):
            raise ValueError(
                f"{name} is not Hermitian, or its products are not in double precision: "
                f"xᴴ({name} y) and ({name} x)ᴴ y differ by {skew:.1e} of their usual size"
            )

    @property
    def magnitude(self) -> float:
        return self._magnitude

    def __matmul__(self, x: Array) -> Array:
        """The operator gets contiguous columns of its own, which it may overwrite."""
        name = f"a product with {self._name}"
        if not len(x):
            return x
        image = as_array(self._operator.matmat(np.array(x, order="F")), name)
        if image.shape != x.shape:
            raise ValueError(f"{name} has the shape {image.shape}, not {x.shape}")
        if image.dtype.kind == "c" and x.dtype.kind != "c":
            raise TypeError(f"{name} is complex, but the dtype of {self._name} is real")
        return check_finite(image, name)

    def diagonal(self) -> Array:
        raise TypeError(_NO_ENTRIES)

    def to_dense(self) -> Array:
        raise TypeError(_NO_ENTRIES)

    def to_hodlr(self, tol: float) -> HODLRMatrix:
        raise TypeError(_NO_ENTRIES)
