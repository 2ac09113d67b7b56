"""Programs that call SciPy, with `hsdc.linalg` assigned to its names."""

import ast
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.sparse.linalg
from support import assert_close, dense_of, random_band

import hsdc.linalg
from bench import models

NAMES = [name for name in hsdc.linalg.__all__ if hasattr(scipy.linalg, name)]


def patch(monkeypatch):
    for name in NAMES:
        monkeypatch.setattr(scipy.linalg, name, getattr(hsdc.linalg, name))


def test_pygsp_finds_its_fourier_basis(monkeypatch, engines):
    graphs = pytest.importorskip("pygsp.graphs")
    patch(monkeypatch)
    n = 1500
    ring = graphs.Ring(n)
    ring.compute_fourier_basis()
    assert engines == ["secular"]
    assert_close(ring.e, np.sort(2 - 2 * np.cos(2 * np.pi * np.arange(n) / n)), 1e-13)
    assert_close(ring.L @ ring.U, ring.U * ring.e, 1e-12)
    signal = np.random.default_rng(0).standard_normal(n)
    assert_close(ring.igft(ring.gft(signal)), signal, 1e-12)


def test_pygsp_filters_as_with_scipy(monkeypatch, forced):
    pygsp = pytest.importorskip("pygsp")

    def smoothed():
        graph = pygsp.graphs.Sensor(300, seed=0)
        graph.compute_fourier_basis()
        return pygsp.filters.Heat(graph).filter(graph.coords[:, 0], method="exact")

    usual = smoothed()
    patch(monkeypatch)
    assert_close(smoothed(), usual)
    assert forced == ["secular"]


@pytest.mark.parametrize(("count", "route"), [(4, []), (300, ["secular"])])
def test_dpss_gives_its_usual_windows(monkeypatch, engines, count, route):
    arguments = {"M": 1000, "NW": count / 2, "Kmax": count, "return_ratios": True}
    usual = scipy.signal.windows.dpss(**arguments)
    patch(monkeypatch)
    for ours, theirs in zip(scipy.signal.windows.dpss(**arguments), usual, strict=True):
        assert_close(ours, theirs, 1e-9)
    assert engines == route


@pytest.mark.parametrize("method", ["lapack", "secular", "sdc", "subset"])
@pytest.mark.parametrize("width", [1, 3])
def test_no_engine_calls_the_names_that_a_program_may_assign(monkeypatch, method, width):
    band = random_band(60, width)
    exact = np.linalg.eigvalsh(dense_of(band))
    for name in NAMES:
        monkeypatch.delattr(scipy.linalg, name)
    monkeypatch.delattr(scipy.sparse.linalg, "eigsh")
    for only in (False, True):
        for select, bounds, kept in [("a", None, 60), ("i", (0, 1), 2), ("v", (-99, 99), 60)]:
            found = hsdc.eigh_banded(band, False, only, False, select, bounds, method=method)
            assert_close(found if only else found[0], exact[:kept], 1e-9)
    assert_close(hsdc.eigh(dense_of(band), 2 * np.eye(60), method=method)[0], exact / 2, 1e-9)


def test_no_module_takes_those_names_from_scipy():
    """Only `originals` finds SciPy's own functions if the names were assigned before the import."""
    source = Path(hsdc.__file__).parent
    for path in {*source.rglob("*.py")} - {source / "_base" / "originals.py"}:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("scipy"):
                assert not {alias.name for alias in node.names} & {*NAMES, "eigsh"}, path
            if isinstance(node, ast.Attribute) and node.attr in (*NAMES, "eigsh"):
                assert not ast.unparse(node).startswith("scipy."), path


EARLY = """
import numpy as np, scipy.linalg

def forward(name):
    def call(*arguments, **keywords):
        import hsdc.linalg
        return getattr(hsdc.linalg, name)(*arguments, **keywords)
    return call

for name in {names}:
    setattr(scipy.linalg, name, forward(name))
a, band = [[2, 1], [1, 2]], [[0, 1], [2, 2]]
print(scipy.linalg.eigh(a)[0], scipy.linalg.eigvalsh(a))
print(scipy.linalg.eig_banded(band)[0], scipy.linalg.eigvals_banded(band))
print(scipy.linalg.eigh_tridiagonal([2, 2], [1])[0], scipy.linalg.eigvalsh_tridiagonal([2, 2], [1]))
"""


def test_names_may_be_assigned_before_hsdc_is_imported():
    command = [sys.executable, "-c", EARLY.format(names=NAMES)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.count("[1. 3.]") == 6


def test_patch_replaces_all_seven_and_the_last_to_end_puts_them_back():
    def in_place():
        homes = [scipy.linalg] * len(NAMES) + [scipy.sparse.linalg]
        return [getattr(home, name) for home, name in zip(homes, [*NAMES, "eigsh"], strict=True)]

    theirs, ours = in_place(), [getattr(hsdc.linalg, name) for name in [*NAMES, "eigsh"]]
    assert len(set(theirs + ours)) == 14
    with hsdc.linalg.patch():
        with pytest.raises(KeyError), hsdc.linalg.patch():
            raise KeyError
        assert in_place() == ours
    assert in_place() == theirs


def test_patch_reaches_modules_that_imported_a_name_before_it_or_during_it(monkeypatch):
    def imported(name, source):
        monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
        exec(source, vars(module))
        return module

    theirs, ours = scipy.sparse.linalg.eigsh, hsdc.linalg.eigsh
    before = imported("before", "from scipy.sparse.linalg import eigsh as _eigsh")
    chosen = imported("chosen", "from hsdc.linalg import eigsh")
    with hsdc.linalg.patch():
        during = imported("during", "from scipy.sparse.linalg import eigsh")
        assert before._eigsh is during.eigsh is ours
    assert (before._eigsh, during.eigsh, chosen.eigsh) == (theirs, theirs, ours)


def test_the_log_says_who_solved_each_call_and_why(caplog):
    singular = scipy.sparse.csc_array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
    mesh = models.lattice(100)
    with caplog.at_level("DEBUG", "hsdc"):
        hsdc.linalg.eigh(np.eye(3))
        hsdc.linalg.eigvalsh_tridiagonal(np.zeros(5000), np.ones(4999))
        hsdc.linalg.eigsh(mesh, which="SM")
        hsdc.linalg.eigsh(mesh + 1e-9 * scipy.sparse.tril(mesh), 1, sigma=0)
        hsdc.linalg.eigsh(singular, 1, sigma=0)
    expected = [
        "eigh of shape (3, 3) goes to SciPy: the matrix is small",
        "eigh_tridiagonal of shape (5000,) goes to the secular engine: it is expected to be faster",
        "eigsh of shape (10000, 10000) goes to the subset engine: it is expected to be faster",
        "eigsh of shape (10000, 10000) goes to SciPy: A is not symmetric",
        "eigsh of shape (3, 3) goes to SciPy: the matrix is small",
        "eigsh of shape (3, 3) goes to the subset engine: SciPy failed",
    ]
    for message, start in zip(caplog.messages, expected, strict=True):
        assert message.startswith(start)


SCRIPT = """
import sys, neighbour
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh
print(__name__, sys.argv[1:], eigh.__module__, eigsh.__module__, eigh([[2.0]])[0])
sys.exit(3)
"""


def run_patched(folder, *arguments):
    command = [sys.executable, "-m", "hsdc.linalg", *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder, check=False)


@pytest.mark.parametrize(
    ("folder", "start"), [(".", ["jobs/job.py"]), ("jobs", ["-v", "-m", "job"])]
)
def test_the_module_runs_a_program_as_python_does(tmp_path, folder, start):
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs" / "job.py").write_text(SCRIPT)
    (tmp_path / "jobs" / "neighbour.py").touch()
    done = run_patched(tmp_path / folder, *start, "-v", "--", "x")
    assert done.stdout == "__main__ ['-v', '--', 'x'] hsdc.linalg hsdc.linalg [2.]\n"
    assert done.returncode == 3
    assert ("goes to SciPy" in done.stderr) == ("-v" in start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([], "name the script"), (["no.py"], "no file 'no.py'"), (["-m", "no"], "no module 'no'")],
)
def test_the_module_names_what_is_missing(tmp_path, arguments, message):
    done = run_patched(tmp_path, *arguments)
    assert (done.returncode, message in done.stderr) == (2, True)
