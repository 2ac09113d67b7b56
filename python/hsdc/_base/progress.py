"""Progress reports."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

Report: TypeAlias = Callable[[float], object]


@contextmanager
def reporter(progress: bool | Report | None) -> Iterator[Report | None]:
    """Yields a callable that passes on a fraction that only rises, from 0 to 1 on success."""
    if progress is None or progress is False:
        yield None
        return
    if progress is not True and not callable(progress):
        raise TypeError(f"progress must be True, False or a callable, not {progress!r}")
    with ExitStack() as stack:
        show = stack.enter_context(_bar()) if progress is True else progress
        shown = 0.0

        def report(fraction: float) -> None:
            nonlocal shown
            if shown < fraction < 1:
                shown = fraction
                show(fraction)

        show(0.0)
        yield report
        show(1.0)


def part_of(report: Report | None, start: float, share: float) -> Report | None:
    """The report for a part of the work."""
    return None if report is None else lambda fraction: report(start + share * fraction)


def say_that_the_cluster_is_empty() -> None:
    logging.getLogger("hsdc").warning(
        "hsdc is waiting for a worker to join the Dask cluster, which has none"
    )


@contextmanager
def _bar() -> Iterator[Report]:
    from tqdm.auto import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(total=1000, desc="hsdc", bar_format=layout) as bar:
        yield lambda fraction: bar.update(round(1000 * fraction) - bar.n)
