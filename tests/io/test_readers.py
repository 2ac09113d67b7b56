"""The formats of matrix files, and their containers."""

import bz2
import gzip
import io
import lzma
import os
import re
import struct
import tarfile
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from support import MATRICES, needs_matrices

import hsdc
from hsdc._io import matlab
from hsdc._io.hints import Hints

A = np.array([[2.0, -1, 0], [-1, 3, -0.5], [0, -0.5, 4]])
H = np.array([[2, 1 - 2j], [1 + 2j, 3]])


def written(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def mat(compress=False, version="5", **variables):
    return written(scipy.io.savemat, variables, do_compression=compress, format=version)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return file.getvalue()


def tarred(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return file.getvalue()


def refused(cause):
    return pytest.raises(ValueError, match=re.escape(cause))


MTX = written(scipy.io.mmwrite, sp.coo_array(A))
BANNER = "%%MatrixMarket matrix "
RSA = """\
Fields that touch                                                       KEY
             5             1             1             2             1
RSA                        3             3             5             0
(4I1)           (5I1)           (1P,3D10.3)         (3E10.3)
F                          1             0
1356
12233
 2.000D+00-1.000D+00 3.000D 00
-5.000-001 4.000D+00
 1.000E+00 1.000E+00 1.000E+00
"""
CHA = "\n3 1 1 1\ncha 2 2 3 0\n(3I2) (3I2) (6(1X,F4.1))\n 1 3 4\n 1 2 2\n 2. 0. 1. 2. 3. 0.\n"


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


def test_matlab_7_3_is_told_how_to_save(read):
    with refused("'-v7'"):
        read(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(384) + b"\x89HDF\r\n\x1a\n")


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


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"a": data, "__MACOSX/._a": b"\0", "README.txt": b"1"}),
    "tar.gz": lambda data: gzip.compress(tarred({"a/a_b.mtx": b"1", "a/a.mtx": data})),
    "gzip in zip": lambda data: zipped({"a.gz": gzip.compress(data)}),
}
SAMPLES = {
    "mtx": MTX,
    "array": written(scipy.io.mmwrite, A),
    "rsa": RSA.encode(),
    "mat": mat(s={"A": sp.csc_array(A)}, x=np.ones(2)),
    "packed mat": mat(compress=True, A=A),
    "mat 4": mat(version="4", A=sp.csc_array(A)),
    "npy": written(np.save, A),
    "npz": written(sp.save_npz, sp.csr_array(A)),
    "csv": b"a;b;c\n2;-1;0\n-1;3;-0,5\n0;-0,5;4\n",
    "triplets": b"0 0 2\n1 0 -1\n1 1 3\n2 1 -.5\n2 2 4\n",
    "dat": b"3\n1 2.0 -1.0\n2 3.0 -0.5\n3 4.0 0.0\n",
}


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
    files = [pack(bytes(zeros.nbytes)) for pack in PACKERS.values()]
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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", [*SAMPLES, *PACKERS])
def test_any_bytes_give_a_hermitian_matrix_or_one_line(tmp_path, sample, monkeypatch):
    monkeypatch.setattr("hsdc._base.runtime.available_memory", lambda: 2**26)
    whole = SAMPLES.get(sample) or PACKERS[sample](MTX)
    rng, path, refusals = np.random.default_rng(0), tmp_path / "a", []
    pieces = [
        b"",
        b"\0",
        b"\xff\x7f",
        b"\n",
        b" ",
        b",",
        b";",
        b'"',
        b"-",
        b"0",
        b"9" * 12,
        b"e999",
    ]
    for _ in range(120):
        data = bytearray(whole)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(data) + 1)
            piece = pieces[rng.integers(len(pieces))] if rng.integers(2) else rng.bytes(1)
            data[at : at + rng.choice([len(piece), len(piece), 0, 3, 10**6])] = piece
        path.write_bytes(data)
        try:
            a = sp.csr_array(hsdc.read_matrix(path))
        except (ValueError, MemoryError) as error:
            refusals.append(str(error))
        else:
            assert np.isfinite(a.data).all()
            assert (a != a.conj().T).nnz == 0
    assert len(refusals) > 40
    assert all(str(path) in text and text.isprintable() for text in refusals)
