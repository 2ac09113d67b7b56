"""The formats of matrix files, and their containers."""

import gzip
import io
import os
import struct
import sys
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from matrix_files import (
    BANNER,
    CHA,
    GENERAL,
    MTX,
    PACKERS,
    RSA,
    SAMPLES,
    A,
    H,
    mat,
    mat_7_3,
    octave,
    petsc,
    refused,
    tarred,
    written,
    zipped,
)
from numpy.testing import assert_array_equal
from support import MATRICES, needs_matrices

import hsdc
from hsdc._io import matlab
from hsdc._io.hints import Hints


def test_matrix_market_is_read_as_scipy_writes_it(read):
    counts = np.array([[2**63, 1], [1, 0]], np.uint64)
    assert b"unsigned-integer" in written(scipy.io.mmwrite, counts)
    for a in (A, H, counts, np.array([[0, 1j], [-1j, 0]])):
        for stored in (a, sp.coo_array(a)):
            for symmetry in ("AUTO", "general"):
                assert_array_equal(read(written(scipy.io.mmwrite, stored, symmetry=symmetry)), a)
    assert_array_equal(read(b"A title\n" + MTX), A)


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "hermitian", "skew-symmetric"])
def test_a_matrix_market_file_may_have_no_entries(read, symmetry):
    assert read(f"{BANNER}array real {symmetry}\n0 0\n").shape == (0, 0)
    assert read(f"{BANNER}coordinate complex {symmetry}\n0 0 0\n").shape == (0, 0)
    assert_array_equal(read(f"{BANNER}coordinate real {symmetry}\n2 2 0\n"), np.zeros((2, 2)))
    for size in ("0 3", "3 0"):
        with pytest.raises(ValueError, match=r"shape|claims"):
            read(f"{BANNER}array real {symmetry}\n{size}\n")


def test_a_wrong_entry_gets_the_hint_that_fits_it(read):
    with refused("(0, 1) on line 3 is out of range: this file's indices count from 1"):
        read(f"{BANNER}coordinate real general\n2 2 1\n0 1 5\n")
    for symmetry in ("general", "symmetric"):
        with refused("(2, 1) on line 4 is given twice, first on line 3; add them up"):
            read(f"{BANNER}coordinate real {symmetry}\n2 2 2\n2 1 5\n2 1 5\n")
    for value in ("-", "nan", "1_0"):
        with refused("line 3 is no finite real entry"):
            read(f"{BANNER}array real general\n1 1\n{value}\n")
    with refused("a symmetric file lists only one triangle"):
        read(f"{BANNER}coordinate real symmetric\n2 2 2\n2 1 5\n1 2 5\n")


def test_harwell_boeing_is_read_in_each_type(read):
    assert_array_equal(read(RSA), A)
    assert_array_equal(read(CHA), H)
    assert_array_equal(read(RSA.replace("RSA", "PSA")), A != 0)
    text = io.StringIO()
    scipy.io.hb_write(text, sp.csc_array(A))
    assert_array_equal(read(text.getvalue()), A)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RSA.replace("RSA", "RSE"), "assemble"),
        (RSA.replace("RSA", "RUA"), "not symmetric"),
        (RSA.replace("1356", "0245"), "counts from 1"),
        (RSA.replace("1356", "1536"), "must ascend"),
        (RSA.replace("12233", "02233"), "line 7 is out of range"),
        (RSA.replace("12233", "12234"), "outside the 3×3"),
        (RSA.replace("12233", "12133"), "only one triangle"),
        (RSA.replace("4.000D+00", "        4"), "Fortran would scale '4'"),
        (RSA.replace("4.000D+00", "4,000D+00"), "line 9"),
        (RSA.replace("1P,3D10.3", "3A10"), "format '(3a10)'"),
        (RSA[: RSA.index("-5.000")], "3 of its 5 values"),
        (RSA[: RSA.index("4.000D+00") + 8], "truncated"),
        (RSA[: RSA.index("4.000D+00") + 3], "line 9"),
        (CHA.replace("cha", "csa"), "not Hermitian"),
        (CHA + " 1.\n", "line 8 is beyond"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_broken_harwell_boeing_file_is_refused(read, text, cause):
    with refused(cause):
        read(text)


@pytest.mark.parametrize("form", [{}, {"compress": True}, {"version": "4"}], ids=str)
def test_matlab_files_give_their_only_square_matrix(read, form):
    for a in (A, H, (A != 0), (2 * A).astype(np.int16)):
        for stored in (a, sp.csc_array(a)):
            assert_array_equal(read(mat(**form, n=3, xy=np.ones((3, 2)), note="ab", K=stored)), a)


def test_the_matrix_among_several_is_chosen_by_name(read):
    for data in (mat(K=A, M=H, x=np.ones((1, 3))), written(np.savez, K=A, M=H, x=np.ones((1, 3)))):
        with refused("K (3×3), M (2×2); give --name"):
            read(data)
        with refused("no matrix 'B', but holds K (3×3), M (2×2), x (1×3)"):
            read(data, name="B")
        assert_array_equal(read(data, name="M"), H)
    pencil = {"title": "t", "A": sp.csc_array(A), "id": 7, "aux": {"cells": np.array([{}, 1])}}
    for name in (None, "A", "Pencil.A"):
        assert_array_equal(read(mat(Pencil=pencil), name=name), A)
    with refused("no square matrix"):
        read(mat(x=np.ones(3), y=np.ones(3)))


def test_two_diagonals_are_a_tridiagonal_matrix(read):
    d, e = np.diag(A), np.diag(A, 1)
    assert_array_equal(read(written(np.savez, d=d, e=e)), A)
    assert_array_equal(read(mat(d=d, e=e, n=3)), A)
    assert_array_equal(read(written(np.savez, d=[2, 3], e=[1 - 2j])), H)
    with refused("one shorter"):
        read(written(np.savez, d=d, e=d))


def test_a_named_variable_is_read_whatever_the_others_hold(read):
    whole, spoilt = mat(K=A), mat(M=A)[128:].replace(struct.pack("<2i", 3, 3), bytes([7] * 8))
    unzippable = struct.pack("<2I", 15, 8) + bytes(8)
    large = mat(compress=True, M=np.zeros((99, 99)))[128:]
    files = [whole[:128] + other + whole[128:] for other in (spoilt, unzippable, large)]
    files += [whole + mat(M=A)[128:-9], mat(version="4", K=A, M=A)[:-9]]
    files += [written(np.savez, M=np.array([{}]), K=A), mat_7_3(M=np.zeros((99, 99)), K=A)]
    files += [octave("M", "scalar", "x").encode() + SAMPLES["octave"].replace(b": A", b": K")]
    for data in files:
        assert_array_equal(read(data, name="K", max_bytes=10**4), A)
        for name in (None, "M"):
            with pytest.raises(ValueError, match=r"damaged|limit|pickled|not numbers"):
                read(data, name=name, max_bytes=10**4)


def test_matlab_7_3_is_read_as_the_other_versions(read, monkeypatch):
    for a in (A, H, np.zeros((2, 2))):
        for stored in (a, sp.csc_array(a)):
            assert_array_equal(read(mat_7_3(n=3, note="abba", xy=np.ones((3, 2)), K=stored)), a)
    data = mat_7_3(Problem={"A": A, "M": H})
    with refused("Problem.A (3×3), Problem.M (2×2); give --name"):
        read(data)
    assert_array_equal(read(data, name="M"), H)
    with refused("truncated"):
        read(data[:-99], name="M")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with refused("pip install h5py"):
        read(data)


def test_hdf5_is_not_followed_into_other_files(tmp_path):
    (tmp_path / "other.mat").write_bytes(mat_7_3(K=A))
    A.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "a.mat", "w") as root:
        root["K"] = h5py.ExternalLink(tmp_path / "other.mat", "K")
        raw = root.create_dataset("M", (3, 3), float, external=tmp_path / "raw")
        raw.attrs["MATLAB_class"] = "double"
    for name, cause in (("K", "no matrix 'K'|not in the file"), ("M", "not in the file")):
        with pytest.raises(ValueError, match=cause):
            hsdc.read_matrix(tmp_path / "a.mat", name=name)


def test_octaves_text_is_read_as_its_header_states(read):
    sizes = {"rows": 2, "columns": 2}
    text = octave("A", "sparse matrix", GENERAL, nnz=7, rows=5, columns=5)
    assert_array_equal(read(text), np.pad(A, (0, 2)))
    assert_array_equal(read(octave("H", "complex matrix", "(2,0) (1,-2)\n(1,2) (3,0)", **sizes)), H)
    assert_array_equal(read(octave("D", "diagonal matrix", "5\n6", **sizes)), np.diag([5, 6]))
    assert_array_equal(read(octave("I", "matrix", "1 0\n0 1", **sizes)), np.eye(2))
    assert_array_equal(read(octave("T", "matrix", GENERAL, rows=7, columns=3), base=1), A)
    assert_array_equal(read("# name: beam\n# type: stiffness matrix\n2 1\n1 2\n")[0], [2, 1])
    both = octave("s", "string", "hello") + text + octave("a", "bool matrix", "0 1\n1 0", **sizes)
    with refused("A (5×5), a (2×2); give --name"):
        read(both)
    assert_array_equal(read(both, name="a"), [[0, 1], [1, 0]])
    with refused("it states 8 entries, but has 7"):
        read(text.replace("nnz: 7", "nnz: 8"))
    with refused("not symmetric"):
        read(octave("U", "sparse matrix", "1 2 5", nnz=1, **sizes))


@pytest.mark.parametrize("integer", [">i4", ">i8"])
def test_petsc_files_are_read_with_each_type_of_index_and_scalar(read, integer):
    for a in (A, H):
        for stored in (a, sp.csr_array(a)):
            assert_array_equal(read(petsc(a[0], integer) + petsc(stored, integer)), a)
    assert_array_equal(read(petsc(sp.triu(A), integer)), A)
    pair = petsc(sp.csr_array(A), integer) + petsc(2 * A, integer)
    with refused("1 (3×3), 2 (3×3); give --name"):
        read(pair)
    assert_array_equal(read(pair, name="2"), 2 * A)


def test_a_broken_petsc_file_is_refused(read):
    whole = petsc(sp.csr_array(A))
    for word, value, cause in ((4, 3, "do not add up"), (7, 3, "out of range"), (7, 1, "twice")):
        with refused(cause):
            read(whole[: 4 * word] + value.to_bytes(4) + whole[4 * word + 4 :])
    with refused("truncated"):
        read(whole[:-8])
    with refused("not Hermitian"):
        read(petsc(sp.triu(H)))


def test_a_huge_entry_excuses_no_asymmetry(read):
    for a in (np.tril(A), np.array([[2, 0], [-1, 3.0]]), A + np.eye(3, k=2)):
        for k in range(len(a)):
            held = a.copy()
            held[k, k] = 1e36
            for stored in (held, sp.coo_array(held)):
                with pytest.raises(ValueError, match=r"not symmetric: A\[0, .\] is [01].0, but"):
                    read(written(scipy.io.mmwrite, stored, symmetry="general"))


@pytest.mark.parametrize("n", [3, 200])
def test_rounding_errors_are_averaged_out(read, n):
    q = np.linalg.qr(np.random.default_rng(0).standard_normal((n, n)))[0]
    a = q.T @ ((q * np.arange(n)) @ q.T) @ q  # Its first row is nothing but noise.
    assert (a != a.T).any()
    assert_array_equal(read(written(np.save, a)), a / 2 + a.T / 2)
    assert_array_equal(read(written(sp.save_npz, sp.csr_array(a))), a / 2 + a.T / 2)


def test_files_that_matlab_wrote_are_read_as_scipy_reads_them():
    folder, compared = Path(scipy.io.matlab.__file__).parent / "tests" / "data", 0
    if not folder.is_dir():
        pytest.skip("this SciPy comes without its test files")
    for kind in ("matrix", "complex", "sparse", "3dmatrix", "multi", "bool"):
        for path in folder.glob(f"test{kind}*_[4-8]*.mat"):
            arrays = matlab.read(path.read_bytes(), Hints())
            for name, a in scipy.io.loadmat(path, spmatrix=False).items():
                if not name.startswith("__"):
                    assert arrays[name].shape == a.shape
                    assert (arrays[name] != a).sum() == 0
                    compared += 1
    assert compared > 20


@needs_matrices
def test_the_public_samples_are_read():
    folder = MATRICES / "formats"
    stiffness = scipy.io.mmread(folder / "bcsstk01.mtx").toarray()
    for name in ("bcsstk01.mtx", "bcsstk01.rsa"):
        assert_array_equal(hsdc.read_matrix(folder / name).toarray(), stiffness)
    line = np.eye(5) + np.eye(5, k=1) + np.eye(5, k=-1)
    assert_array_equal(hsdc.read_matrix(folder / "lap_25.rb").toarray(), np.kron(line, line))
    roads = scipy.io.loadmat(folder / "minnesota.mat")["A"]
    assert (hsdc.read_matrix(folder / "minnesota.mat") != roads).nnz == 0


@pytest.mark.parametrize("packer", PACKERS)
def test_every_format_is_read_from_every_container(read, packer):
    for name, data in SAMPLES.items():
        assert_array_equal(read(PACKERS[packer](data)), A, name)
    with refused("truncated"):
        read(PACKERS[packer](MTX)[:-9])


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_members_are_chosen_by_name_and_never_written(read, pack, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    data = pack({"../K.mtx": MTX, "x/M.rb": CHA.encode()})
    with refused("several files: ../K.mtx, x/M.rb; give --name"):
        read(data)
    for name in ("M", "M.rb", "x/M.rb"):
        assert_array_equal(read(data, name=name), H)
    assert_array_equal(read(data, name="K"), A)
    assert_array_equal(read(pack({"both.mat": mat(K=A, M=H)}), name="M"), H)
    with refused("in b.mtx: it is empty"):
        read(pack({"b.mtx": b""}))
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["données", "here"]


def test_a_suitesparse_download_gives_its_matrix(read):
    extras = {"X/X.txt": b"notes", "X/X_b.rb": CHA.encode(), "X/X_nodename.txt": b"a"}
    assert_array_equal(read(gzip.compress(tarred(extras | {"X/X.rb": RSA.encode()}))), A)
    assert_array_equal(read(tarred({"X/X.txt": SAMPLES["csv"], "X/X_b.txt": b"1"})), A)


@pytest.mark.parametrize(
    ("piece", "cause"),
    [
        (b"\0", "binary"),
        (b"no line end", "no row of numbers"),
        (b"\n", "no row of numbers"),
        (b"Dear reader,\n", "no row of numbers"),
        (b"0.5\n", "rows of width 1, so it is not square"),
        (b"0.5 1 2 3 4 5\n", "do not start with indices"),
        (b"1 2 3\n", "(1, 2) on line 3 is given twice"),
        (b"1 2 3\n4 5 six\n", "'six' is no number"),
    ],
)
def test_what_is_no_matrix_is_refused_from_its_first_block(read, piece, cause):
    """The end of each file is cut off, so a reader that came to it would say so."""
    for pack in (gzip.compress, PACKERS["xz"]):
        with refused(cause):
            read(pack(piece * (2**21 // len(piece)))[:-12])


def test_the_first_block_may_end_anywhere(read, monkeypatch):
    late_mark = b"1,250;0;0\n" + b"#\n" * 30 + b"0;2,5;0\n0;0;1\n"
    for size in range(20, len(late_mark)):
        monkeypatch.setattr("hsdc._io.detection._FIRST_BLOCK", size)
        assert_array_equal(read(late_mark), np.diag([1.25, 2.5, 1]))
    for name in ("networkx", "labelled", "abaqus", "snap"):
        for size in range(45, len(SAMPLES[name])):
            monkeypatch.setattr("hsdc._io.detection._FIRST_BLOCK", size)
            assert_array_equal(read(SAMPLES[name]), A)


@pytest.mark.parametrize(
    ("row", "hints"),
    [
        ("{0} 2.5 0", {}),
        ("{0} {0} 2.5", {"base": 1}),
        ("{0} {0} 2.5 0", {"layout": "triplets", "base": 1}),
        ("-{0},1, -{0},1, 2.5", {}),
        ("2.5 0", {}),
    ],
)
def test_a_table_may_be_taller_than_its_first_block(read, monkeypatch, row, hints):
    monkeypatch.setattr("hsdc._io.detection._FIRST_BLOCK", 200)
    text = "\n".join(map(row.format, range(1, 51)))
    assert_array_equal(read(text, **hints), 2.5 * np.eye(50))


def test_control_characters_are_escaped_in_errors(tmp_path):
    path = tmp_path / "a\x1b[2J\n"
    for data in (b"1 2\n3 \x1b[0m\n", b"1 2\n3 4\n", zipped({"\x1b": b""})):
        path.write_bytes(data)
        for read in (hsdc.read_matrix, hsdc.load):
            with refused(r"a\x1b[2J\n") as caught:
                read(path)
            assert str(caught.value).isprintable()


def test_containers_that_cannot_be_read_say_why(read):
    with refused("save the table as CSV"):
        read(zipped({"[Content_Types].xml": b"", "xl/workbook.xml": b""}))
    with refused("without a matrix file"):
        read(zipped({}))
    assert_array_equal(read(zipped({"x" * 9: MTX}).replace(b"x" * 9, bytes(9))), A)
    with refused("deflate"):
        read(zipped({"a": MTX}, zipfile.ZIP_BZIP2))
    data = MTX
    for _ in range(5):
        data = gzip.compress(data)
    with refused("packed more than"):
        read(data)


def test_a_file_beyond_the_limit_is_refused_without_being_held(read):
    zeros = np.zeros((1000, 1000))
    files = [pack(written(np.save, zeros)) for pack in PACKERS.values()]
    files += [mat(compress=True, A=zeros), written(np.savez_compressed, zeros)]
    for data in files:
        with refused("limit of 6 MB; to raise that, give --max-bytes"):
            read(data, max_bytes=6 * 10**6)
    assert read(files[-1], max_bytes=9 * 10**6).shape == zeros.shape
    tracemalloc.start()
    with refused("limit"):
        read(files[0], max_bytes=7 * 10**6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 10**6
    claim = zlib.compress(struct.pack("<2I", 14, 3 * 10**9))
    with refused("limit of 1 GB"):
        read(mat() + struct.pack("<2I", 15, len(claim)) + claim)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="pipes have no names here")
def test_a_pipe_is_read():
    source, sink = os.pipe()
    os.write(sink, gzip.compress(MTX))
    os.close(sink)
    assert_array_equal(hsdc.read_matrix(f"/dev/fd/{source}").toarray(), A)
    os.close(source)
