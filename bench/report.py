"""Tables and plots, on the screen and in the docs."""

from __future__ import annotations

import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import scipy
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info

from hsdc._base.runtime import default_workers

ROOT = Path(__file__).resolve().parents[1]
T = TypeVar("T")


@dataclass(frozen=True)
class Settings:
    quick: bool
    full: bool
    write: bool
    against: str | None = None

    def pick(self, quick: T, usual: T, full: T | None = None) -> T:
        if self.quick:
            return quick
        return full if self.full and full is not None else usual

    def table(self, name: str, head: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """With `write`, it replaces what stands between the marks ``<!-- name -->`` in the docs."""
        lines = [head, ["---"] * len(head), *rows]
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
        print(f"{name}\n\n{text}", flush=True)
        marks = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
        for page in (ROOT / "docs").glob("*.md") if self.write else ():
            page.write_text(marks.sub(lambda _: text, page.read_text("utf-8"), count=1), "utf-8")

    def plot(self, name: str, figure: Figure) -> None:
        path = ROOT / ("docs/img" if self.write else "build/plots") / f"{name}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=100)
        print(f"plot: {path.relative_to(ROOT)}\n", flush=True)


def panels(count: int) -> tuple[Figure, Any]:
    figure = Figure((4.2 * count, 3.6), layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    for ax in axes:
        ax.grid(alpha=0.25)
    return figure, axes


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    cpu = model[1] if model else platform.processor()
    kernels = {str(pool.get("architecture", pool["internal_api"])) for pool in threadpool_info()}
    return (
        f"{cpu}, {default_workers()} CPUs, SciPy {scipy.__version__}, "
        f"BLAS kernels: {', '.join(sorted(kernels))}"
    )


def seconds(time: float | None) -> str:
    if time is None:
        return "–"
    if time >= 999.5:
        return f"{time:,.0f} s"
    return f"{1000 * time:.3g} ms" if time < 0.1 else f"{time:.3g} s"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def error(value: float) -> str:
    return f"{value:.0e}"
