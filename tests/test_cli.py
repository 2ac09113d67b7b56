"""The command line and its file readers."""

import gzip
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support import assert_close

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
    ("1,2\n3,4\n", "%%MatrixMarket"),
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


def test_the_demo_runs_as_a_module():
    done = subprocess.run(
        [sys.executable, "-m", "hsdc", "demo", "-n", "3000"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(done.stdout.split("residual")[1].split()[0]) <= 1e-10
