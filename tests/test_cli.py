"""The command line and its file readers."""

import gzip
import io
import os
import signal
import subprocess
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from support import assert_close, dense_of, each_dtype, random_band

import hsdc
from hsdc._cli import main

CLEAN = "%%MatrixMarket matrix coordinate real symmetric\n% déjà vu\n3 3 5\n1 1 2.0e0\n2 1 1.0\n2 2 2.0\n3 2 1.0\n3 3 2.0\n"
MATRIX = np.array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])
EXACT = [2 - 2**0.5, 2, 2 + 2**0.5]


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "mes matrices à moi"
    path.mkdir()
    return path


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


def printed(run, *arguments):
    code, out, err = run("solve", *arguments)
    assert (code, err) == (0, "")
    return np.array(out.split(), float)


def assert_refused(outcome, cause):
    code, out, err = outcome
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert cause in err


VARIANTS = {
    "clean": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "blank lines and tabs": ("\n" + CLEAN.replace("\n", " \n\n").replace(" ", "\t")).encode(),
    "upper case": CLEAN.upper().encode(),
    "fortran": CLEAN.replace("2.0e0", "+0.2D+01").encode(),
    "no final newline": CLEAN.strip().encode(),
    "upper triangle": CLEAN.replace("2 1 1", "1 2 1").replace("3 2 1", "2 3 1").encode(),
    "general": (
        CLEAN.replace("symmetric", "general").replace("3 3 5", "3 3 7") + "1 2 1\n2 3 1\n"
    ).encode(),
    "integer": CLEAN.replace("real", "integer").replace(".0e0", "").replace(".0", "").encode(),
    "array": b"%%MatrixMarket matrix array real symmetric\n3 3\n2\n1\n0\n2\n1\n2\n",
    "hermitian": b"%%MatrixMarket matrix coordinate complex hermitian\n3 3 5\n1 1 2 0\n2 1 0 1\n2 2 2 0\n3 2 0 -1\n3 3 2 0\n",
}


@pytest.mark.parametrize("data", VARIANTS.values(), ids=VARIANTS)
def test_files_as_people_save_them_give_the_clean_result(run, folder, data):
    (folder / "a").write_bytes(data)
    assert_close(printed(run, folder / "a"), EXACT)


def test_a_pattern_is_a_matrix_of_ones(run, folder):
    (folder / "a").write_text("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n")
    assert_close(printed(run, folder / "a"), [-1, 1])


BROKEN = [
    ("", "empty"),
    ("1,2\n3,4\n", "not symmetric"),
    (CLEAN.replace("real", "rational"), "'rational'"),
    (CLEAN.replace("2 1 1.0", "2 1 1,5"), "line 5"),
    (CLEAN.replace("2 1 1.0", "2 1 1.0 7"), "line 5"),
    (CLEAN.replace("2 1 1.0", "2 1 nan"), "line 5"),
    (CLEAN.replace("2 1 1.0", "2 1 1e999"), "inf"),
    (CLEAN.replace("2 1 1.0", "0 1 1.0"), "line 5"),
    (CLEAN.replace("2 1 1.0", "4 1 1.0"), "line 5"),
    (CLEAN.replace("real", "integer"), "line 4"),
    (CLEAN.replace("3 3 5", "3 3 6"), "promises 6"),
    (CLEAN.replace("3 3 5", "3 3 6") + "1 2 1.0\n", "twice"),
    (CLEAN.replace("3 3 5", "3 4 5"), "3×4"),
    (CLEAN.replace("3 3 5", "90000000000000 90000000000000 5"), "needs about"),
    (CLEAN.replace("3 3 5", "3 3 90000000000000"), "promises"),
    (CLEAN.replace("symmetric", "general"), "not symmetric"),
]


@pytest.mark.parametrize(("text", "cause"), BROKEN, ids=range(len(BROKEN)))
def test_a_broken_file_gets_one_line(run, folder, text, cause):
    (folder / "a").write_text(text)
    assert_refused(run("solve", folder / "a", "-o", folder / "out"), cause)
    assert [path.name for path in folder.iterdir()] == ["a"]


def test_numpy_scipy_and_saved_files_are_read_and_checked(run, folder):
    np.save(folder / "a.npy", MATRIX.astype(">i2"))
    np.savez(folder / "b.npz", MATRIX)
    sp.save_npz(folder / "c.npz", sp.csr_array(MATRIX))
    hsdc.save(folder / "d.npz", hsdc.HODLRMatrix.from_dense(MATRIX))
    (folder / "e.gz").write_bytes(VARIANTS["gzip"])
    for path in sorted(folder.iterdir()):
        assert_close(printed(run, path), EXACT)
        path.write_bytes(path.read_bytes()[:-5])
        assert_refused(run("solve", path), "truncated")
    np.save(folder / "band.npy", hsdc.gallery.toeplitz121(3))
    assert_refused(run("solve", folder / "band.npy"), "--band")
    assert_close(printed(run, folder / "band.npy", "--band", "upper"), EXACT)
    np.savez(
        folder / "f.npz",
        format="csr",
        shape=[3, 3],
        data=[1.0],
        indices=[10**6],
        indptr=[0, 1, 1, 1],
    )
    assert_refused(run("solve", folder / "f.npz"), "indices")


def test_solve_saves_a_result_that_info_describes(run, folder):
    scipy.io.mmwrite(folder / "k.mtx", sp.coo_array(MATRIX))
    np.save(folder / "m.npy", 2 * np.eye(3))
    common = folder / "k.mtx", "--mass", folder / "m.npy", "--tol", "1e-8", "--method", "sdc"
    assert (
        run("solve", *common, "--index", 1, 2, "-o", folder / "out", "--eigenvalues", folder / "w")[
            0
        ]
        == 0
    )
    result = hsdc.load(folder / "out")
    assert_close(result.eigenvalues, np.array(EXACT[1:]) / 2)
    np.testing.assert_array_equal(np.loadtxt(folder / "w"), result.eigenvalues)
    assert "sdc, tol 1e-08" in run("info", folder / "out")[1]
    assert "bandwidth       1" in run("info", folder / "k.mtx")[1]
    assert_close(printed(run, folder / "k.mtx", "--range", "-1e3", "1"), EXACT[:1])


def test_a_bad_output_path_is_reported_before_the_solve(run, folder, monkeypatch):
    monkeypatch.setattr(hsdc, "eigh", pytest.fail)
    (folder / "a").write_text(CLEAN)
    assert_refused(run("solve", folder / "a", "-o", folder / "none" / "out"), "No such file")
    assert_refused(run("solve", folder / "a", "-o", folder), "not a regular file")
    assert_refused(run("solve", folder / "a", "-o", folder / "a"), "overwritten")


def test_nothing_is_on_the_disk_while_a_solve_may_be_killed(run, folder, monkeypatch):
    def look(*_, **__):
        raise ValueError([path.name for path in folder.iterdir()])

    monkeypatch.setattr(hsdc, "eigh", look)
    (folder / "a").write_text(CLEAN)
    assert_refused(run("solve", folder / "a", "-o", folder / "out"), "['a']")


def test_termination_during_a_write_leaves_no_file(run, folder, monkeypatch):
    monkeypatch.setattr(
        np.lib.format, "write_array", lambda *_, **__: signal.raise_signal(signal.SIGTERM)
    )
    (folder / "a").write_text(CLEAN)
    with pytest.raises(SystemExit, match="143"):
        run("solve", folder / "a", "-o", folder / "out")
    assert [path.name for path in folder.iterdir()] == ["a"]


@pytest.mark.parametrize("name", ["q.npy", "q.mat", "q.txt"])
def test_an_empty_matrix_has_an_empty_result(run, folder, name):
    (folder / "a").write_text("%%MatrixMarket matrix array real general\n0 0\n")
    assert run("solve", folder / "a", "-o", folder / "out", "--eigenvectors", folder / name)[0] == 0
    assert hsdc.load(folder / "out").eigenvalues.shape == (0,)
    assert {path.name for path in folder.iterdir()} == {"a", "out", name}


def test_flags_settle_what_a_file_leaves_open(run, folder):
    (folder / "a").write_text("1;1;2,000\n2;2;3,000\n3;3;4,000\n")
    flags = []
    for flag, value in (("--decimal", "comma"), ("--layout", "triplets"), ("--base", 1)):
        assert_refused(run("solve", folder / "a", *flags), f"{flag} {value}")
        flags += [flag, value]
    assert_close(printed(run, folder / "a", *flags), [2, 3, 4])
    assert "3×3" in run("info", folder / "a", *flags)[1]
    scipy.io.savemat(folder / "b.mat", {"K": MATRIX, "M": 2 * np.eye(3)}, do_compression=True)
    assert_refused(run("solve", folder / "b.mat"), "--name")
    assert_refused(run("solve", folder / "b.mat", "--max-bytes", "1e2"), "100 B")
    assert_close(2 * printed(run, folder / "b.mat", "--name", "K", "--mass-name", "M"), EXACT)


def test_the_default_tolerance_is_the_solvers(run, folder):
    (folder / "a").write_text(CLEAN)
    run("solve", folder / "a", "--method", "secular", "-o", folder / "out")
    assert hsdc.load(folder / "out").info.tol == hsdc.eigh(MATRIX, method="secular").info.tol


def test_near_selects_the_nearest_eigenvalues(run, folder):
    a = dense_of(random_band(60, 2))
    np.save(folder / "a.npy", a)
    w = np.linalg.eigvalsh(a)
    nearest = np.sort(w[np.argsort(abs(w + 0.5))[:5]])
    assert_close(printed(run, folder / "a.npy", "--near", "-5e-1", 5), nearest)
    assert_refused(run("solve", folder / "a.npy", "--near", 0, 2.5), "not 2.5")


@pytest.mark.parametrize(
    ("side", "wanted"), [("above", [4, 8]), ("below", [1, 2]), ("both", [2, 4])]
)
def test_side_says_where_near_looks(run, folder, side, wanted):
    np.save(folder / "a.npy", np.diag([0.0, 1, 2, 4, 8, 16]))
    assert_close(printed(run, folder / "a.npy", "--near", 3, 2, "--side", side), wanted)


def test_a_side_without_near_is_refused(run, folder):
    assert_refused(run("solve", folder / "a", "--side", "above"), "--side above needs --near")


def test_abaqus_may_leave_freedoms_out_of_the_mass_matrix(run, folder):
    (folder / "k").write_text("1,1, 1,1, 3.\n1,4, 1,4, 1.\n2,1, 1,4, 1.\n2,1, 2,1, 9.\n")
    (folder / "m").write_text("1,1, 1,1, 2.\n2,1, 2,1, 4.\n")
    assert_close(printed(run, folder / "k", "--mass", folder / "m", "--index", 0, 1), [1.5, 2])


LOADERS = {
    "q.npy": np.load,
    "q.mat": lambda path: scipy.io.loadmat(path)["Q"],
    "q.txt": lambda path: np.loadtxt(path, complex),
    "q.csv": lambda path: np.loadtxt(path, complex, delimiter=","),
}


@each_dtype
@pytest.mark.parametrize("name", LOADERS)
def test_other_tools_read_the_eigenvectors(run, folder, name, dtype, monkeypatch):
    monkeypatch.setattr("hsdc._io.exports._COLUMN_PANEL", 100)
    monkeypatch.setattr("hsdc._io.exports._ROW_PANEL", 100)
    a = dense_of(random_band(30, 2, dtype))
    np.save(folder / "a.npy", a)
    flags = "--method", "secular", "--index", 3, 19, "--eigenvalues", "-"
    w = printed(run, folder / "a.npy", *flags, "--eigenvectors", folder / name)
    q = LOADERS[name](folder / name)
    assert_close(w, np.linalg.eigvalsh(a)[3:20], 1e-9)
    assert_close(a @ q, q * w, 1e-9)
    assert_close(q.conj().T @ q, np.eye(17), 1e-9)
    if name == "q.mat":
        np.testing.assert_array_equal(scipy.io.loadmat(folder / name)["w"], w[:, None])


def test_an_output_that_cannot_be_made_is_reported_before_the_solve(run, folder, monkeypatch):
    monkeypatch.setattr(hsdc, "eigh", pytest.fail)
    sp.save_npz(path := folder / "a.npz", sp.eye_array(20_000))
    assert_refused(run("solve", path, "--eigenvectors", folder / "q.xlsx"), ".npy, .mat")
    assert_refused(run("solve", path, "--eigenvectors", folder / "q.mat"), "3.2 GB")
    assert_refused(run("solve", path, "--plot", folder / "w.doc"), ".png")
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10**9))
    assert_refused(run("solve", path, "--eigenvectors", folder / "q.npy"), "1 GB is free")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert_refused(run("solve", path, "--plot", folder / "w.png"), "pip install matplotlib")


@pytest.mark.parametrize("text", [CLEAN, "1 0\n0 1.0000000000000004\n"], ids=["wide", "one point"])
def test_the_spectrum_is_drawn(run, folder, text):
    (folder / "a").write_text(text)
    assert run("solve", folder / "a", "--layout", "dense", "--plot", folder / "w.SVG") == (
        0,
        "",
        "",
    )
    assert "Spectrum" in (folder / "w.SVG").read_text()


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line(run, folder, monkeypatch):
    def warn(*_, **__):
        warnings.warn("M is\nill-conditioned", scipy.linalg.LinAlgWarning, stacklevel=1)
        return np.ones(1)

    monkeypatch.setattr(hsdc, "eigh", warn)
    (folder / "a").write_text(CLEAN)
    assert run("solve", folder / "a") == (0, "1\n", "hsdc: warning: M is ill-conditioned\n")


def test_a_graph_gives_its_laplacian_and_the_mass_stays_as_it_is(run, folder):
    (folder / "g").write_text("# Nodes: 3 Edges: 2\n0 1\n1 2\n")
    np.save(folder / "m.npy", 2 * np.eye(3))
    assert_close(printed(run, folder / "g", "--laplacian"), [0, 1, 3])
    assert_close(
        printed(run, folder / "g", "--laplacian", "--mass", folder / "m.npy"), [0, 0.5, 1.5]
    )
    assert "nonzeros        7" in run("info", folder / "g", "--laplacian")[1]
    (folder / "a").write_text("0 0 5\n")
    assert_close(printed(run, folder / "a", "--size", 3), [0, 0, 5])
    assert_refused(run("info", folder / "g", "--size", 4), "the size given is 4")


def test_eigenvalues_follow_the_suffix(run, folder):
    (folder / "a").write_text(CLEAN)
    loaders = {".NPY": np.load, ".mat": lambda path: scipy.io.loadmat(path)["w"][:, 0]}
    for suffix in (*loaders, ".csv", ".out"):
        assert run("solve", folder / "a", "--eigenvalues", folder / f"w{suffix}") == (0, "", "")
        assert_close(loaders.get(suffix, np.loadtxt)(folder / f"w{suffix}"), EXACT)


needs_streams = pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="streams have no names")


@needs_streams
def test_output_is_added_to_a_redirected_log(folder):
    (folder / "a").write_text(CLEAN)
    (folder / "log").write_text("7\n")
    flags = "--eigenvalues", "/dev/stdout", "--eigenvectors", "/dev/stdout"
    with (folder / "log").open("a") as log:
        command = [sys.executable, "-m", "hsdc", "solve", folder / "a", *flags]
        subprocess.run(command, stdout=log, check=True)
    numbers = np.array((folder / "log").read_text().split(), float)
    w, q = numbers[1:4], numbers[4:].reshape(3, 3)
    assert_close(numbers[:4], [7, *EXACT])
    assert_close(MATRIX @ q, q * w)


@needs_streams
def test_every_output_is_written_through_pipes_and_open_files(run, folder):
    (folder / "a").write_text(CLEAN)
    pipes = {"--eigenvalues": "w.npy", "--eigenvectors": "q.mat", "--plot": "w.pdf"}
    ends, flags = [], []
    for flag, name in pipes.items():
        os.mkfifo(folder / name)
        ends.append(os.open(folder / name, os.O_RDONLY | os.O_NONBLOCK))
        flags += [flag, folder / name]
    with (folder / "saved").open("ab") as saved:
        assert run("solve", folder / "a", *flags, "-o", f"/dev/fd/{saved.fileno()}")[0] == 0
        closed = f"/dev/fd/{saved.fileno()}"
    w, q, picture = (io.BytesIO(os.read(end, 2**16)) for end in ends)
    for end in ends:
        os.close(end)
    assert all((folder / name).is_fifo() for name in pipes.values())
    assert_close(np.load(w), EXACT)
    assert_close(hsdc.load(folder / "saved").eigenvalues, EXACT)
    assert scipy.io.loadmat(q)["Q"].shape == (3, 3)
    assert picture.getvalue().startswith(b"%PDF")
    assert_refused(run("solve", folder / "a", "-o", closed), closed)


def test_control_characters_do_not_reach_the_terminal(run, folder, capsys):
    name = folder / "a\x1b[2J\x07"
    errors = [run("solve", name)[2], run("solve", folder, "--eigenvectors", f"{name}.x")[2]]
    with pytest.raises(SystemExit):
        run("info", "a", name)
    for error in (*errors, capsys.readouterr().err):
        assert r"a\x1b[2J\x07" in error
        assert error[:-1].isprintable()


def test_a_mesh_is_described_as_it_is_stored_and_as_it_was_solved(run, folder):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(24, 24))
    sp.save_npz(folder / "a.npz", sp.kronsum(line, line))
    assert "bandwidth       24, in the file's order of rows\n" in run("info", folder / "a.npz")[1]
    out = run("solve", folder / "a.npz", "--method", "secular", "-o", folder / "out")[1]
    rank = max(step.matrix_rank for step in hsdc.load(folder / "out").info.steps)
    assert f"of rank up to {rank}\n" in out
    assert "bandwidth" not in out


def test_importing_the_package_gives_its_modules():
    code = "import hsdc; hsdc.linalg.eigh, hsdc.plot.spectrum, hsdc.gallery.clement"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_demo_runs_as_a_module():
    done = subprocess.run(
        [sys.executable, "-m", "hsdc", "demo", "-n", "3000"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(done.stdout.split("residual")[1].split()[0]) <= 1e-12
