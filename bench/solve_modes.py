"""One solve, in a process of its own: ``python solve_modes.py SOLVER FOLDER SHIFT COUNT``.

It imports nothing of this package, so that an interpreter without hsdc can run the other solvers.
FOLDER holds k.npz, and m.npz for a pair. A SHIFT of 0 asks for the lowest modes of a definite K.
"""

from __future__ import annotations

import importlib
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, eigsh

FILES = "k.npz", "m.npz"


def _hsdc(hsdc: Any, k: Any, m: Any, shift: float, count: int) -> Any:
    request = {"subset_near": (shift, count)} if shift else {"subset_by_index": (0, count - 1)}
    w, q = hsdc.eigh(k, m, **request)
    return w, q.toarray()


def _superlu(_: Any, k: Any, m: Any, shift: float, count: int) -> Any:
    return eigsh(k.tocsc(), count, m, shift)


def _cholmod(cholmod: Any, k: Any, m: Any, shift: float, count: int) -> Any:
    is_new = hasattr(cholmod, "cho_factor")
    solve = cholmod.cho_factor(k.tocsc()).solve if is_new else cholmod.cholesky(sp.csc_matrix(k))
    return eigsh(k, count, m, shift, OPinv=LinearOperator(k.shape, solve, dtype=k.dtype))


def _slepc(slepc: Any, k: Any, m: Any, shift: float, count: int) -> Any:
    petsc = importlib.import_module("petsc4py.PETSc")
    options = {
        "eps_hermitian" if m is None else "eps_gen_hermitian": None,
        "eps_nev": count,
        "eps_target": shift,
        "eps_tol": 1e-12,
        "st_type": "sinvert",
        "st_pc_type": "cholesky",
        "st_pc_factor_mat_solver_type": "mumps",
    }
    for name, value in options.items():
        petsc.Options().setValue(name, value)
    matrices = [
        petsc.Mat().createAIJ(a.shape, csr=(a.indptr, a.indices, a.data))
        for a in (k, m)
        if a is not None
    ]
    eps = slepc.EPS().create()
    eps.setOperators(*matrices)
    eps.setFromOptions()
    eps.solve()
    q, column = np.empty((count, k.shape[0])), matrices[0].createVecRight()
    for j in range(count):
        eps.getEigenvector(j, column)
        q[j] = column.array
    return np.array([eps.getEigenvalue(j).real for j in range(count)]), q.T


#: The module that each needs, which is imported before the clock starts.
SOLVERS: dict[str, tuple[str, Callable[..., Any]]] = {
    "hsdc": ("hsdc", _hsdc),
    "CHOLMOD": ("sksparse.cholmod", _cholmod),
    "SLEPc": ("slepc4py.SLEPc", _slepc),
    "SuperLU": ("scipy", _superlu),
}


def main(solver: str, folder: str, shift: str, count: str) -> None:
    name, solve = SOLVERS[solver]
    module = importlib.import_module(name)
    k, m = (sp.load_npz(p) if p.exists() else None for p in map(Path(folder).joinpath, FILES))
    start = time.perf_counter()
    w, q = solve(module, k, m, float(shift), int(count))
    seconds = time.perf_counter() - start
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    images = ((k @ x, (x if m is None else m @ x) * value) for value, x in zip(w, q.T, strict=True))
    residual = max(np.linalg.norm(kx - mx) / np.linalg.norm(kx) for kx, mx in images)
    print(json.dumps([seconds, peak, residual, sorted(w)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
