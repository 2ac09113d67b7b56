"""Settings for all tests, the examples in the docstrings and docs among them."""

import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext

SHARES_CPUS = "PYTEST_XDIST_WORKER" in os.environ
if SHARES_CPUS:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the processes that tests start, too

import hypothesis  # noqa: E402
import pytest  # noqa: E402

from hsdc._base.runtime import blas_threads, usable_cpus, using_workers  # noqa: E402

# A shell's background job starts with SIGINT ignored, and the tests of Ctrl-C need it.
signal.signal(signal.SIGINT, signal.default_int_handler)

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def one_blas_thread() -> Iterator[None]:
    """BLAS threads of processes that share CPUs spin against each other. Our own threads stay."""
    with ExitStack() as limits:
        if SHARES_CPUS:
            limits.enter_context(using_workers(usable_cpus()))
            limits.enter_context(blas_threads(1))
        yield


@pytest.fixture
def unfiltered_progress(monkeypatch: pytest.MonkeyPatch) -> None:
    """Gives `progress` what the engines report. `reporter` would hide reports that fall."""
    monkeypatch.setattr("hsdc._api.solvers.reporter", nullcontext)
