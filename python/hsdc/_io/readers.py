"""Matrix files, recognised by their content."""

from __future__ import annotations

import csv
import io
import lzma
import os
import tarfile
import zipfile
from typing import IO, Any

import numpy as np
import scipy.sparse

from hsdc._base.arrays import as_array, check_square
from hsdc._base.runtime import require_memory
from hsdc._io import archives, harwell_boeing, matlab, matrix_market, tables, text, variables
from hsdc._io.entries import require_rows
from hsdc._io.hints import MAX_BYTES, Hints, give, listed
from hsdc._io.storage import DAMAGE, Members, PathLike, from_arrays, read_npy
from hsdc._matrices.band import Band
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.layouts import bands_from_layout
from hsdc._matrices.sparse import as_hermitian_sparse

#: Enough for a gzipped file in a gzipped tar file in a zip file.
_MOST_LAYERS = 4


def read_matrix(
    path: PathLike,
    *,
    name: str | None = None,
    layout: str | None = None,
    base: int | None = None,
    decimal: str | None = None,
    band: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Any:
    """Read a real symmetric or complex Hermitian matrix from a file, ready for `eigh`.

    The content decides the format: Matrix Market, Harwell–Boeing, Rutherford–Boeing, MATLAB up to
    version 7, NumPy, SciPy's sparse ``.npz``, a saved `HODLRMatrix`, or a text table. Each may be
    in a gzip, bzip2, xz, zip or tar file. The keywords are needed only where the content leaves a
    choice, and the error then names the one to give.

    Parameters
    ----------
    path : str or path-like
        The file.
    name : str, optional
        The variable of a MATLAB or NumPy file, or the member of an archive.
    layout : str, optional
        What a text table holds: "dense", "triplets", "sized-triplets", "stcollection",
        "diagonal-columns" or "diagonal-rows".
    base : {0, 1}, optional
        The index of the first row in a table of triplets.
    decimal : {"point", "comma"}, optional
        The decimal mark of a text table. The other mark may then group thousands.
    band : {"upper", "lower"}, optional
        A dense array in the file is a band, in this layout of `eigh_banded`.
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
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "a.csv")
    ...     _ = path.write_text("row;column;value\\n1;1;2,5\\n2;1;-1\\n2;2;4\\n3;3;1\\n")
    ...     read_matrix(path, base=1).toarray()
    array([[ 2.5, -1. ,  0. ],
           [-1. ,  4. ,  0. ],
           [ 0. ,  0. ,  1. ]])
    """
    content = read_file(path, Hints(name, layout, base, decimal, band, max_bytes))
    try:
        return _as_hermitian(content, band)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from error


def _as_hermitian(a: Any, band: str | None) -> Any:
    if isinstance(a, HODLRMatrix):
        return a
    if scipy.sparse.issparse(a):
        return as_hermitian_sparse(a, "A")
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
    if np.isfinite(dense).all() and np.array_equal(dense, dense.conj().T):
        return dense
    return as_hermitian_sparse(scipy.sparse.csr_array(dense), "A").toarray()


def read_file(path: PathLike, hints: Hints) -> Any:
    """A sparse or dense array of any shape, or what `hsdc.save` wrote."""
    shown = os.fspath(path)
    with open(shown, "rb") as file:
        try:
            return _read(file if file.seekable() else archives.drained(file, hints), hints)
        except ValueError as error:
            raise ValueError(f"cannot read {shown}: {_one_line(error)}") from error
        except MemoryError as error:
            raise MemoryError(f"cannot read {shown}: {str(error) or 'out of memory'}") from error
        except (*DAMAGE, lzma.LZMAError, tarfile.TarError, csv.Error) as error:
            cause = f"it is truncated or damaged ({_one_line(error)})"
            raise ValueError(f"cannot read {shown}: {cause}") from error


def _one_line(error: Exception) -> str:
    """Libraries quote whole headers in their messages."""
    return "".join(c if c.isprintable() else " " for c in str(error)[:1500])


def _read(file: IO[bytes], hints: Hints, layers: int = 0) -> Any:
    if layers > _MOST_LAYERS:
        raise ValueError(f"it is packed more than {_MOST_LAYERS} times over")
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    start = file.read(1024)
    file.seek(0)
    if archives.is_tar(start):
        return _read_member(*archives.from_tar(file, hints), layers)
    if decompress := archives.decompressor(start):
        with decompress(file) as stream:
            return _read(archives.decompressed(stream, hints), hints, layers + 1)
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if not names or not all(name.endswith(".npy") for name in names):
                return _read_member(*archives.from_zip(archive, hints), layers)
            if (unpacked := sum(entry.file_size for entry in archive.infolist())) > size:
                hints.check_unpacked(unpacked)
            return _read_npz(file, Members(archive), hints)
    if matlab.recognises(start):
        require_memory(2 * size, "Its content")
        return variables.choose(matlab.read(file.read(size), hints), hints)
    _refuse_name(hints)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(file, size)
    text.require_room(size)
    return _read_text(text.lines_of(file.read(size)), hints)


def _read_member(name: str, content: IO[bytes], hints: Hints, layers: int) -> Any:
    try:
        return _read(content, hints, layers + 1)
    except ValueError as error:
        raise ValueError(f"in {listed([name])}: {error}") from error


def _refuse_name(hints: Hints) -> None:
    if hints.name is not None:
        raise ValueError(f"it holds one matrix without a name, and none called {hints.name!r}")


def _read_text(lines: list[text.Line], hints: Hints) -> Any:
    if not lines:
        raise ValueError("it is empty")
    if matrix_market.recognises(lines):
        return matrix_market.read(lines)
    if harwell_boeing.recognises(lines):
        return harwell_boeing.read(lines)
    if any("\0" in line for _, line in lines[:100]):
        raise ValueError("it is binary, and in no format that hsdc reads")
    return tables.read(lines, hints)


def _read_npz(file: IO[bytes], arrays: Members, hints: Hints) -> Any:
    names = set(arrays)
    if {"header", "a0"} <= names:
        _refuse_name(hints)
        return from_arrays(arrays)
    if not {"format", "shape", "data"} <= names:
        return variables.choose(dict(arrays), hints)
    _refuse_name(hints)
    require_rows(tuple(dict(arrays)["shape"].tolist()))  # This checks the size of every array.
    file.seek(0)
    try:
        return variables.checked_sparse(scipy.sparse.load_npz(file))
    except (LookupError, AttributeError, ZeroDivisionError) as error:
        raise ValueError(f"it is no whole SciPy sparse matrix ({error})") from error
