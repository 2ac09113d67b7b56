"""Eigenvalues and eigenvectors in files for other tools."""

from __future__ import annotations

import errno
import io
import shutil
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from hsdc._base.arrays import Array
from hsdc._base.runtime import format_bytes, require_memory
from hsdc._io.outputs import is_stream
from hsdc._results.result import EighResult

_SEPARATORS = {"": " ", ".txt": " ", ".dat": " ", ".tsv": "\t", ".csv": ","}

#: Q is formed in panels of about this many entries. A panel of rows can cost as much as all of Q.
_COLUMN_PANEL, _ROW_PANEL = 2**22, 2**25
#: MATLAB reads no larger variable from a file of version 7.
_LARGEST_VARIABLE = 2**31 - 256


def check_eigenvectors(path: Path, entries: int = 0, dtype: Any = float) -> None:
    """Refuses an unknown format, or a size that the format, memory or disk cannot hold."""
    suffix = path.suffix.lower()
    if suffix not in (".npy", ".mat", *_SEPARATORS):
        raise ValueError(f"{path}: eigenvectors go to .npy, .mat, .txt, .dat, .tsv or .csv files")
    size = entries * np.dtype(dtype).itemsize
    advice = "select fewer with --index, or keep them factored with -o"
    if suffix == ".mat":
        if size > _LARGEST_VARIABLE:
            raise ValueError(
                f"{path}: the eigenvectors take {format_bytes(size)}, and a .mat file holds 2 GB; "
                f"write .npy, {advice}"
            )
        require_memory((2 + is_stream(path)) * size, f"Writing {path}")
    least = size // 4 if suffix in _SEPARATORS else size  # As text, a zero takes two bytes.
    if not least or is_stream(path):
        return
    if least > (free := shutil.disk_usage(path.resolve().parent).free):
        cause = f"the eigenvectors take {format_bytes(least)} or more, but {format_bytes(free)}"
        raise OSError(errno.ENOSPC, f"{cause} is free; {advice}", str(path))


def _write_mat(file: IO[bytes], **variables: Array) -> None:
    """SciPy goes back to fill in lengths, which a pipe does not allow."""
    whole = io.BytesIO()
    scipy.io.savemat(file if file.seekable() else whole, variables, oned_as="column")
    file.write(whole.getbuffer())


def write_eigenvalues(file: IO[bytes], path: Path, w: Array) -> None:
    """As text, unless the suffix of `path` names another format."""
    if (suffix := path.suffix.lower()) == ".mat":
        _write_mat(file, w=w)
    elif suffix == ".npy":
        np.save(file, w)
    else:
        np.savetxt(file, w, "%.17g")


def write_eigenvectors(file: IO[bytes], path: Path, result: EighResult) -> None:
    """One eigenvector in each column, in the format that the suffix of `path` names."""
    w, q = result
    (n, count), suffix = q.shape, path.suffix.lower()
    check_eigenvectors(path, n * count, q.dtype)
    if suffix == ".mat":
        _write_mat(file, Q=q.toarray(), w=w)
    elif suffix == ".npy":
        header = {"descr": q.dtype.str, "fortran_order": True, "shape": (int(n), int(count))}
        np.lib.format.write_array_header_1_0(file, header)
        for _, block in q.column_blocks(max(_COLUMN_PANEL // max(n, 1), 1)):
            file.write(block.tobytes("F"))
    elif count:
        number = "%.17g%+.17gj" if q.dtype.kind == "c" else "%.17g"
        for _, block in q.T.column_blocks(max(_ROW_PANEL // count, 1)):
            np.savetxt(file, block.T, [number] * count, _SEPARATORS[suffix])
