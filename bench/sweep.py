"""A seeded differential sweep: each random case is held to what docs/accuracy.md promises.

``sweep.verdict(seed)`` repeats one case, and ``print(sweep_cases.case(seed))`` describes it.
"""

from __future__ import annotations

import collections
import re
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

import hsdc
from bench.report import Settings
from bench.sweep_cases import Case, case
from bench.sweep_truth import Truth
from hsdc._base.arrays import Array
from hsdc._base.runtime import blas_threads

#: A case of at most 450 rows that takes so many seconds of CPU time has stalled.
_STALL = 10

_METHODS: dict[str, dict[str, Any]] = {
    "small leaves": {"options": hsdc.SecularOptions(leaf_size=4)},
    "sdc": {"options": hsdc.SDCOptions(leaf_size=16, n_stop=32)},
}


class Verdict(NamedTuple):
    """`kind` is "right", "warning", "refusal", "miss" or "stall"."""

    kind: str
    detail: str = ""


def sweep(settings: Settings) -> None:
    tally: collections.Counter[Verdict] = collections.Counter()
    by_auto = tally.copy()
    for seed in range(settings.pick(100, 20_000)):
        kind, detail = verdict(seed)
        outcome = Verdict(kind, re.sub(r"-?\d[\d.e+-]*\b", "…", detail))
        if kind != "right":
            print(f"seed {seed}: {kind}: {detail} ({case(seed)})", flush=True)
        tally[outcome] += 1
        by_auto[outcome] += case(seed).traits["method"] == "auto"
    for kind in {"miss", "stall"} - {outcome.kind for outcome in tally}:
        tally[Verdict(kind)] = 0
    rows = [
        [outcome.kind, f"{count:,}", f"{by_auto[outcome]:,}", outcome.detail]
        for outcome, count in sorted(tally.items(), key=lambda item: (-item[1], item[0]))
    ]
    settings.table("sweep", ["outcome", "cases", 'of them by `"auto"`', "message"], rows)


def verdict(seed: int, stall: float = _STALL) -> Verdict:
    """A result that comes with a `LinAlgWarning` is still held to the norm-wise promise."""
    problem = case(seed)
    with blas_threads(1):
        truth = Truth(problem.k, problem.m)
        wanted, subset = _subset(np.random.default_rng([seed, 1]), problem, truth)
        start = time.process_time()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = _solve(problem, subset)
            except Exception as error:
                is_refusal = isinstance(error, np.linalg.LinAlgError)
                return (
                    Verdict("refusal", str(error)) if is_refusal else Verdict("miss", repr(error))
                )
        if (seconds := time.process_time() - start) > stall:
            return Verdict("stall", f"{seconds:.0f} s")
        is_warned = any(found.category is scipy.linalg.LinAlgWarning for found in caught)
        fault = _fault(problem, truth, wanted, result, is_warned)
    if fault:
        return Verdict("miss", f"{fault}, for {subset or 'all pairs'}")
    return Verdict("warning", str(caught[-1].message)) if caught else Verdict("right")


def _solve(problem: Case, subset: dict[str, Any]) -> Any:
    traits, k, m = problem.traits, problem.k, problem.m
    keywords = {"eigvals_only": not traits["vectors"], "tol": traits["tol"], "workers": 1}
    keywords |= _METHODS.get(traits["method"], {"method": traits["method"]})
    if traits["input"] == "band" and not subset:
        return hsdc.eigh_banded(_band(k), True, b_band=m if m is None else _band(m), **keywords)
    if traits["input"] == "dense":
        k, m = k.toarray(), m if m is None else m.toarray()
    if traits["input"] == "hodlr":
        k = hsdc.HODLRMatrix.from_dense(k.toarray(), tol=1e-15, leaf_size=16)
    return hsdc.eigh(k, m, **subset, **keywords)


def _band(a: Any) -> Array:
    lower = sp.tril(a, format="coo")
    band = np.zeros(((lower.row - lower.col).max(initial=0) + 1, a.shape[0]), a.dtype)
    band[lower.row - lower.col, lower.col] = lower.data
    return band


def _has_ten_digits(problem: Case, wanted: range) -> bool:
    """Whether the request is for a small subset, and is promised digits of its own."""
    traits = problem.traits
    is_small = len(wanted) <= 32 and len(wanted) < problem.k.shape[0]
    is_default = traits["method"] in ("auto", "subset") and traits["tol"] is None
    return is_small and is_default and traits["input"] != "hodlr"


def _subset(rng: np.random.Generator, problem: Case, truth: Truth) -> tuple[range, dict[str, Any]]:
    """The indices that are asked for, and the keyword that does so."""
    n, kind = problem.k.shape[0], problem.traits["request"]
    if kind == "all":
        return range(n), {}
    first = 0 if kind == "lowest" else int(rng.integers(n))
    wanted = range(first, min(first + rng.choice([1, 3, 6, 12, 50]), n))
    if kind in ("lowest", "index"):
        return wanted, {"subset_by_index": (wanted[0], wanted[-1])}
    w = np.r_[-np.inf, truth.values, np.inf]
    # The ends go into gaps that are wide for the reference and for the promise.
    blur = 10 * (problem.traits["tol"] or 1e-10) * truth.norm
    for widths in (1e-6 * abs(w[1:]), blur) if truth.is_relative else (blur,):
        cuts = np.flatnonzero(np.diff(w) >= widths)
        wide = range(cuts[cuts <= wanted.start][-1], cuts[cuts >= wanted.stop][0])
        if _has_ten_digits(problem, wide):
            break
    below, lowest, highest, above = w[[wide.start, wide.start + 1, wide.stop, wide.stop + 1]]
    side, point = [("above", below + lowest), ("below", highest + above)][rng.integers(2)]
    if kind == "near" and rng.integers(2) and np.isfinite(point):
        return wide, {"subset_near": (float(point) / 2, len(wide)), "side": side}
    sigma = lowest / 2 + highest / 2
    if kind == "near" and min(lowest - below, above - highest) > 1e-7 * abs(sigma):
        return wide, {"subset_near": (float(sigma), len(wide))}
    return wide, {"subset_by_value": (float(below + lowest) / 2, float(highest + above) / 2)}


def _fault(problem: Case, truth: Truth, wanted: range, result: Any, is_warned: bool) -> str:
    traits = problem.traits
    w = result.eigenvalues if traits["vectors"] else result
    tol = result.info.tol if traits["vectors"] else traits["tol"] or 1e-10
    if len(w) != len(wanted):
        return f"{len(w)} eigenvalues in place of {len(wanted)}"
    errors = {"eigenvalues": abs(w - truth.values[wanted]).max() / truth.norm}
    if traits["vectors"]:
        errors["residuals"], errors["overlaps"] = truth.errors(w, result.eigenvectors.toarray())
    for name, error in errors.items():
        if not error <= tol + truth.rounding:
            return f"the {name} err by {error:.0e}"
    if is_warned:
        return ""
    if _has_ten_digits(problem, wanted):
        promised, digits = wanted, 1e-10
    else:
        promised, digits = _low_end(problem, truth, wanted, w), max(traits["tol"] or 0, 1e-9)
    # Counts are slow, so only Jacobi's values are compared throughout.
    for index in promised if truth.is_relative else {*promised[:2], *promised[-1:]}:
        if not truth.confirms(index, w[index - wanted.start], digits):
            return f"eigenvalue {index} is not {w[index - wanted.start]:.12g} to {digits:g}"
    return ""


def _low_end(problem: Case, truth: Truth, wanted: range, w: Array) -> range:
    """The indices of a full solve that are promised more than the norm-wise bound."""
    traits, floor = problem.traits, 5e-7 * truth.norm
    may_be_sdc = traits["method"] == "auto" and traits["tol"] is not None
    if traits["input"] == "hodlr" or traits["method"] in ("lapack", "sdc") or may_be_sdc:
        return range(0)
    is_steep = truth.spread > 1e6
    if truth.values[0] > -floor and (problem.m is not None or truth.spread > 256):
        is_noise = (abs(w) < 1e-14 * truth.norm) | (abs(w) > floor)
        return wanted[:4] if is_steep or not is_noise.all() else range(0)
    if is_steep and truth.values[0] < -4 * floor and truth.values[-1] > 4 * floor:
        return wanted[int(abs(w).argmin()) :][:1]
    return range(0)
