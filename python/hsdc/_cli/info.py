"""``hsdc info``: the facts about a matrix or a result, one to a line."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

import hsdc
from hsdc._base.arrays import as_sparse, check_square
from hsdc._cli.arguments import hints_of
from hsdc._io.detection import read_file
from hsdc._io.entries import Labelled
from hsdc._io.readers import as_matrix
from hsdc._io.text import escaped
from hsdc._matrices.symmetry import hermitian
from hsdc._results.info import Step


def _describe_steps(steps: Sequence[Step]) -> dict[str, str]:
    """The rank of a merge is the size of its separator, and that of a slice is no matrix's."""
    facts = {}
    for kind in dict.fromkeys(step.kind for step in steps):
        ranks = [step.matrix_rank for step in steps if step.kind == kind]
        has_rank = kind in ("merge", "divide")
        facts[f"{kind}s"] = f"{len(ranks)}" + (f", of rank up to {max(ranks)}" if has_rank else "")
    return facts


def describe(obj: Any) -> dict[str, Any]:
    if isinstance(obj, hsdc.EighResult):
        w, info = obj.eigenvalues, obj.info
        return {
            "eigenvalues": f"{len(w)}" + (f", from {w[0]:.10g} to {w[-1]:.10g}" if len(w) else ""),
            "eigenvectors": obj.eigenvectors,
            "method": f"{info.method}, tol {info.tol:g}, {len(info.steps)} steps",
            **_describe_steps(info.steps),
            "time": f"{info.time:.3g} s",
        }
    if isinstance(obj, np.ndarray):
        return {"dense array": f"{'×'.join(map(str, obj.shape))} of {obj.dtype}"}
    if not scipy.sparse.issparse(obj):
        return {"saved object": obj}
    a = as_sparse(obj, "A")
    facts: dict[str, Any] = {
        "sparse matrix": f"{a.shape[0]}×{a.shape[1]} of {a.dtype}",
        "nonzeros": a.nnz,
    }
    try:
        check_square(a.shape, "A")
        rows, cols = hermitian(a).nonzero()
    except ValueError as error:
        return facts | {"symmetric": f"no: {error}"}
    bandwidth = np.abs(rows - cols).max(initial=0)
    return facts | {"symmetric": "yes", "bandwidth": f"{bandwidth}, in the file's order of rows"}


def show(facts: dict[str, Any]) -> None:
    for name, value in facts.items():
        print(f"{name:<15} {escaped(value)}", flush=True)


def run(args: argparse.Namespace) -> None:
    content = read_file(args.file, hints := hints_of(args))
    if args.laplacian or args.size:
        content = as_matrix(args.file, content, hints)
    show(describe(content.matrix if isinstance(content, Labelled) else content))
