"""The experiments of Šušnjara and Kressner, beside their figures."""

from __future__ import annotations

from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import scipy.linalg

import hsdc
from bench.measure import MATRICES, PATIENCE, all_errors, baseline, read_tridiagonal, timed
from bench.report import Settings, error, panels, seconds
from hsdc import SDCOptions, gallery
from hsdc._base.arrays import Array
from hsdc._base.runtime import format_bytes

GAPS = (1e-1, 1e-2, 1e-3, 1e-4)
BREAK_EVEN = {
    1: (10_000, 14_000, 16_000, 17_000),
    2: (2100, 2500, 2800, 3000),
    4: (3000, 3800, 4900, 5200),
    8: (5300, 7400, 8000, 8600),
}
ANGLES = {64: 0.045, 256: 1.569, 1024: 1.570, 4096: 1.571}
#: The paper's e_λ, e_res, e_orth and e_Q, by the nearest matrix that we have.
ACCURACY = {
    "T_bcsstkm09_1": (5.2e-11, 2.3e-11, 7.8e-10, 6.3e-12),
    "T_bcsstkm12_1": (1.8e-11, 1.4e-10, 2.6e-9, 7.3e-11),
    "T_nasa1824": (3.2e-12, 6.8e-9, 2.5e-9, 1.5e-10),
    "T_nasa2146": (1.5e-10, 2.9e-9, 1.8e-9, 7.1e-11),
    "T_nasa2910": (1.5e-12, 2.1e-12, 6.7e-10, 4.1e-11),
    "T_nasa4704_1": (8.9e-12, 2.9e-10, 9.8e-9, 5.3e-10),
    "T_sts4098_1": (3.4e-11, 8.3e-10, 1.5e-9, 2.6e-10),
    "T_Alemdar_1": (1.25e-9, 7.4e-8, 2.5e-9, 2.8e-10),
    "toeplitz121": (2.4e-10, 1.6e-9, 2.5e-11, 1.3e-11),
    "clement": (1.75e-10, 2.3e-9, 2.6e-9, 1.4e-10),
    "legendre": (2.4e-11, 2.7e-10, 9.6e-11, 2.7e-11),
    "laguerre": (3.4e-11, 1.9e-10, 3.7e-9, 4.3e-11),
    "hermite": (9.8e-11, 3.1e-9, 9.3e-10, 3.2e-11),
    "normal": (6.9e-10, 4.5e-8, 7.5e-9, 1.1e-10),
    "uniform": (1.1e-11, 2.1e-9, 3.5e-10, 1.8e-11),
}


def _attempt(band: Array, options: SDCOptions, workers: int | None = None) -> Any:
    """The result, or None where the options break down."""
    try:
        return hsdc.eigh_banded(band, options=options, workers=workers)
    except hsdc.NumericalError:
        return None


def first_columns(settings: Settings) -> None:
    """The first n/2 columns of a projector are no basis for its range."""
    rows = []
    for n in settings.pick([64, 256], [64, 256, 1024, 4096]):
        half, cells = np.linspace(0.1, 1, n // 2), []
        for b in (1, 8):
            band = gallery.with_spectrum(np.r_[-half[::-1], half], b)
            p = hsdc.spectral_projector(band, 0).toarray()
            basis, r = np.linalg.qr(p[:, : n // 2])
            outside = basis - p @ basis
            sine = np.sqrt(np.linalg.eigvalsh(outside.T @ outside)[-1])
            cells.append(f"{np.arcsin(min(sine, 1)):.2g} / {np.linalg.cond(r):.0e}")
            for options in (
                SDCOptions.paper(leaf_size=n // 8, n_stop=3 * n // 4, shift="median"),
                SDCOptions(leaf_size=n // 8, n_stop=3 * n // 4),
            ):
                cells.append(
                    f"{hsdc.eigh_banded(band, options=options).info.steps[0].condition:.1f}"
                )
        rows.append([n, ANGLES[n], *cells])
    head = [
        f"b = {b}: {what}" for b in (1, 8) for what in ("angle / κ", "κ, `paper()`", "κ, default")
    ]
    settings.table("first-columns", ["n", "paper's angle", *head], rows)


def selection(settings: Settings) -> None:
    """The share and the condition number of the selected columns, against δ."""
    n, deltas = settings.pick(600, 10_240), (0.1, 0.2, 0.4, 0.6, 0.8)
    figure, (share, condition) = panels(2)
    for b, gap in [(1, 1e-2), (1, 1e-6), (8, 1e-2), (8, 1e-6)]:
        stop = min(n // 2, 3250 if b == 1 else 2500)
        leaf = settings.pick(64, 250 if b == 1 else 500)
        sizes: Any = {"n_stop": stop, "leaf_size": leaf, "shift": "median"}
        band, shares, conditions = gallery.gapped(n, b, gap, stop), [], []
        for delta in deltas:
            result = _attempt(band, SDCOptions.paper(delta=delta, **sizes))
            steps = result.info.steps if result else []
            shares.append(
                100 * np.mean([1 - s.columns_completed / s.size for s in steps] or np.nan)
            )
            conditions.append(max((s.condition for s in steps), default=np.nan))
        (line,) = share.plot(deltas, shares, marker="o", label=f"b = {b}, gap {gap:.0e}")
        condition.semilogy(deltas, conditions, marker="o")
        rotated = max(
            s.condition for s in hsdc.eigh_banded(band, options=SDCOptions(**sizes)).info.steps
        )
        condition.axhline(rotated, color=line.get_color(), linestyle=":")
    share.set(xlabel="δ", ylabel="% of columns selected", title="paper(); the default selects 100%")
    condition.set(xlabel="δ", ylabel="condition number", title="paper(); dotted: the default")
    share.legend()
    settings.plot("selection", figure)


def break_even(settings: Settings) -> None:
    """On one thread, the first n on a ladder of ratio 1.25 at which hSDC beats the baseline."""
    rows, most = [], settings.pick(800, 5000, 20_000)
    for i, gap in enumerate(settings.pick(GAPS[:1], GAPS)):
        cells = []
        for b, sizes in BREAK_EVEN.items():
            found = [_first_win(b, gap, most, is_paper) for is_paper in (True, False)]
            cells.append(f"{sizes[i]:,} / {found[0]} / **{found[1]}**")
        rows.append([error(gap), *cells])
    settings.table("break-even", ["gap", *(f"b = {b}" for b in BREAK_EVEN)], rows)


def _divides(result: hsdc.EighResult) -> bool:
    return any(step.kind == "divide" for step in result.info.steps)


def _first_win(b: int, gap: float, most: int, is_paper: bool) -> str:
    n, paper_stop = 400, {1: 3250, 2: 1750}.get(b, 2500)
    while n <= most:
        band, stop = gallery.gapped(n, b, gap, paper_stop), 3 * n // 4
        options = SDCOptions.paper(n_stop=min(stop, paper_stop)) if is_paper else SDCOptions()
        if not is_paper and not _divides(hsdc.eigh_banded(band, options=options)):
            options = SDCOptions(n_stop=stop)
        ratio = _time_over_baseline(band, options)
        if ratio < 1:
            return f"{n:,}"
        for _ in range(1 + int(np.log(ratio) / np.log(1.6))):  # No rung gains that much.
            n = int(round(1.25 * n, -1))
    return f"over {most:,}"


def _time_over_baseline(band: Array, options: SDCOptions) -> float:
    """It is exact only in whether it is below 1. A call that raises has not won."""
    elapsed, result = timed(partial(_attempt, band, options, workers=1), PATIENCE / 2)
    if result is None:
        print(f"break-even: paper() raises at b = {len(band) - 1}, n = {band.shape[1]}", flush=True)
        return 1
    assert _divides(result)
    assert max(result.errors(band)) <= (1e-10 if options.adaptive else 1e-7)
    return elapsed / baseline(band, workers=1, likely="stevd", rival=elapsed).time


def _accuracy_matrix(name: str, n: int) -> Array:
    rng = np.random.default_rng(0)
    if name.startswith("T_"):
        return read_tridiagonal(name)
    if name in ("normal", "uniform"):
        values = rng.standard_normal(n) if name == "normal" else np.linspace(-1, 1, n)
        return gallery.with_spectrum(np.sort(values))
    return np.asarray(getattr(gallery, name)(n))


def accuracy(settings: Settings) -> None:
    """All four measures, over every column."""
    rows = []
    for name in settings.pick(["T_bcsstkm09_1", "legendre", "normal"], list(ACCURACY)):
        if name.startswith("T_") and not MATRICES.is_dir():
            print(f"accuracy: {name} is skipped, since the public matrices are absent")
            continue
        band = _accuracy_matrix(name, settings.pick(700, 10_000))
        exact, vectors = scipy.linalg.eigh_tridiagonal(band[1], band[0, 1:], lapack_driver="stevd")
        cells: list[Any] = [ACCURACY[name]]
        stop = 500 if band.shape[1] < 3250 else None
        for options in (SDCOptions.paper(n_stop=stop), SDCOptions(n_stop=stop)):
            cells.append(all_errors(hsdc.eigh_banded(band, options=options), band, exact, vectors))
        rows.append(
            [f"`{name}`", band.shape[1], *(" ".join(map(error, errors)) for errors in cells)]
        )
    settings.table("accuracy", ["matrix", "n", "the paper", "`paper()`", "default"], rows)


def against_gap(settings: Settings) -> None:
    """Errors at bandwidth 8, with every split forced into the prescribed gap for `paper()`."""
    n, gaps = settings.pick(400, 10_240), 10.0 ** -np.arange(1, 16, settings.pick(7, 2))
    sizes: Any = {"n_stop": n // 4, "leaf_size": min(n // 8, 500)}
    figure, axes = panels(2)
    bands = [gallery.gapped(n, 8, gap, n // 4) for gap in gaps]
    for ax, title, options in zip(
        axes,
        ("paper()", "default"),
        (SDCOptions.paper(shift="median", **sizes), SDCOptions(**sizes)),
        strict=True,
    ):
        errors = np.full((len(gaps), 3), np.nan)
        for row, gap, band in zip(errors, gaps, bands, strict=True):
            if result := _attempt(band, options):
                exact = gallery.gapped_spectrum(n, gap, n // 4)
                row[:] = np.abs(result.eigenvalues - exact).max(), *result.errors(band)
        ax.loglog(gaps, errors, marker="o", label=["e_λ", "e_res", "e_orth"])
        if (refused := gaps[np.isnan(errors[:, 0])]).size:
            ax.loglog(refused, np.full(len(refused), 1e-7), "kx", label="raises")
        ax.set(
            xlabel="relative gap", ylabel="error", title=title, xlim=(1, 1e-16), ylim=(1e-15, 1e-6)
        )
        ax.legend()
    settings.plot("gap", figure)


def scalability(settings: Settings) -> None:
    """Time and memory on tridiagonal matrices with gaps of 1e-2, at n = 2^s n_stop."""
    stop = settings.pick(500, 3250)
    sizes = [stop * 2**s for s in range(1, settings.pick(3, 4, 7))]
    figure, axes = panels(2)
    rows: list[list[str]] = [[f"{n:,}"] for n in sizes]
    bands = [gallery.gapped(n, 1, 1e-2, stop) for n in sizes]
    for label, options, count in (
        ("paper(), splitting in the gaps", SDCOptions.paper(n_stop=stop, shift="median"), None),
        ("paper()", SDCOptions.paper(n_stop=stop), 2),
        ("default", SDCOptions(), None),
    ):
        points = []
        for band in bands[:count]:
            elapsed, result = timed(partial(hsdc.eigh_banded, band, options=options))
            points.append((elapsed, result.eigenvectors.nbytes))
            del result
        for row, point in zip_longest(rows, points):
            row.append(f"{seconds(point[0])}, {format_bytes(point[1])}" if point else "–")
        for ax, values, unit in zip(axes, np.transpose(points), (1, 1e6), strict=True):
            ax.loglog(sizes[:count], values / unit, marker="o", label=label)
    for ax, power, quantity in zip(axes, (3, 2), ("seconds", "MB for Q"), strict=True):
        law = np.array(sizes) * np.log(sizes) ** power
        ax.loglog(
            sizes,
            law / law[-1] * ax.lines[0].get_ydata()[-1],
            "k:",
            label=f"n log{'²³'[power - 2]} n",
        )
        ax.set(xlabel="n", ylabel=quantity)
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
        ax.legend()
    settings.table("scalability", ["n", '`paper(shift="median")`', "`paper()`", "default"], rows)
    settings.plot("scalability", figure)


EXPERIMENTS = {
    "columns": first_columns,
    "selection": selection,
    "break-even": break_even,
    "accuracy": accuracy,
    "gap": against_gap,
    "scalability": scalability,
}


def everything(settings: Settings) -> None:
    for experiment in EXPERIMENTS.values():
        experiment(settings)
