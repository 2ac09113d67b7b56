"""The Hermitian matrix that a file stands for."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import as_array, as_sparse, check_finite, check_square
from hsdc._base.runtime import require_memory
from hsdc._io import graphs
from hsdc._io.detection import read_file
from hsdc._io.entries import Labelled, require_rows
from hsdc._io.hints import MAX_BYTES, Hints, give
from hsdc._io.outputs import PathLike
from hsdc._io.text import escaped
from hsdc._matrices.band import Band
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.layouts import bands_from_layout
from hsdc._matrices.symmetry import hermitian


def read_matrix(
    path: PathLike,
    *,
    name: str | None = None,
    layout: str | None = None,
    base: int | None = None,
    decimal: str | None = None,
    band: str | None = None,
    size: int | None = None,
    laplacian: bool = False,
    like: PathLike | None = None,
    max_bytes: int = MAX_BYTES,
) -> Any:
    """Read a real symmetric or complex Hermitian matrix from a file, ready for `eigh`.

    The content decides the format: Matrix Market, Harwell–Boeing, Rutherford–Boeing, MATLAB,
    Octave's text, PETSc, NumPy, SciPy's sparse ``.npz``, a saved `HODLRMatrix`, or a text table
    such as an edge list or an export of Abaqus. Each may be in a gzip, bzip2, xz, zip or tar file.
    A size, count or type that the file states is binding. Where the content leaves a choice, the
    error names the keyword to give.

    Parameters
    ----------
    path : str or path-like
        The file.
    name : str, optional
        The variable of a file that holds several, or the member of an archive.
    layout : str, optional
        What a text table holds: "dense", "triplets", "sized-triplets", "edges", "sized-edges",
        "abaqus", "stcollection", "diagonal-columns" or "diagonal-rows".
    base : {0, 1}, optional
        The index of the first row in a table of triplets or edges.
    decimal : {"point", "comma"}, optional
        The decimal mark of a text table. The other mark may then group thousands.
    band : {"upper", "lower"}, optional
        A dense array in the file is a band, in this layout of `eigh_banded`.
    size : int, optional
        The order of the matrix, for triplets or edges whose last rows are empty.
    laplacian : bool
        Take the entries for the weights A of a graph, and return its Laplacian D − A.
    like : str or path-like, optional
        The other file of a pair, such as the stiffness matrix for a mass matrix. Where both are
        exports of Abaqus or edge lists, this matrix gets the rows of that one's freedoms or nodes.
    max_bytes : int
        The limit on the unpacked size of a compressed file, an archive's member or a pipe.

    Returns
    -------
    scipy.sparse.csr_array, numpy.ndarray or HODLRMatrix
        The whole matrix in double precision. It is a dense array if the file holds one.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or over the limit, or its matrix is not Hermitian.
    MemoryError
        If the matrix cannot fit.

    Examples
    --------
    >>> import pathlib, tempfile, hsdc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "a.csv")
    ...     _ = path.write_text("row;column;value\\n1;1;2,5\\n2;1;-1\\n2;2;4\\n3;3;1\\n")
    ...     hsdc.read_matrix(path, base=1).toarray()
    array([[ 2.5, -1. ,  0. ],
           [-1. ,  4. ,  0. ],
           [ 0. ,  0. ,  1. ]])
    """
    hints = Hints(name, layout, base, decimal, band, max_bytes, size, laplacian)
    content = read_file(path, hints)
    other = None if like is None else read_file(like, replace(hints, name=None))
    return as_matrix(path, content, hints, other)


def as_matrix(path: PathLike, content: Any, hints: Hints, other: Any = None) -> Any:
    """The checked matrix for what `read_file` gave, on the rows of any `other` such content."""
    try:
        if isinstance(content, Labelled):
            content = content.like(other) if isinstance(other, Labelled) else content.matrix
        a = _as_hermitian(content, hints.band)
        if hints.size not in (None, n := a.shape[0]):
            raise ValueError(f"its matrix has {n} rows, but the size given is {hints.size}")
        return graphs.laplacian(a) if hints.laplacian else a
    except (ValueError, TypeError) as error:
        raise ValueError(f"{escaped(os.fspath(path))}: {error}") from error


def _as_hermitian(a: Any, band: str | None) -> Any:
    if isinstance(a, HODLRMatrix):
        return a
    if scipy.sparse.issparse(a):
        check_square(a.shape, "A")
        return hermitian(as_sparse(a, "A"))
    if not isinstance(a, np.ndarray):
        raise ValueError("it holds a result, not a matrix")
    if a.ndim == 2:
        require_rows(a.shape)
    require_memory(16 * a.size, f"Its array of shape {a.shape}")
    dense = as_array(a, "A", 2)
    if band:
        return Band(bands_from_layout(dense, band == "lower")).to_sparse()
    if dense.shape[0] < dense.shape[1]:
        raise ValueError(f"its shape is {dense.shape}; if it is a band, {give('band')}")
    check_square(dense.shape, "A")
    return hermitian(check_finite(dense, "A"))
