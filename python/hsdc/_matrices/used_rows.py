"""A pair without the rows that are zero in both matrices, such as a vertex in no element."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hsdc._base.arrays import Array
from hsdc._base.errors import NotDefiniteError
from hsdc._matrices.dense import Dense
from hsdc._matrices.protocol import Matrix
from hsdc._matrices.sparse import Sparse


@dataclass(frozen=True)
class UsedRows:
    """Row i of `a` and `b` is the caller's ``rows[i]``."""

    a: Matrix
    b: Matrix
    rows: Array

    @classmethod
    def of(cls, a: Matrix, b: Matrix) -> UsedRows | None:
        """None if all rows are used, or none is."""
        if not (a.has_entries and b.has_entries) or b.diagonal().all():
            return None
        stored = a.to_sparse(), b.to_sparse()
        rows = np.flatnonzero(sum(np.diff((csr != 0).indptr) for csr in stored))
        if len(rows) in (0, a.shape[0]):
            return None
        first, second = (Sparse(csr).reordered(rows) for csr in stored)
        if a.is_sparse and b.is_sparse:
            return cls(first, second, rows)
        return cls(Dense(first.to_dense()), Dense(second.to_dense()), rows)

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Gives the row that a complaint about B names the caller's number."""
        try:
            yield
        except NotDefiniteError as error:
            named = re.sub(r"(?<=\brow )\d+", lambda row: str(self.rows[int(row[0])]), str(error))
            raise type(error)(named) from None
