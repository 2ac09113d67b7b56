"""Small files in each format and container. Those in `SAMPLES` hold the matrix `A`."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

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


def mat_7_3(**variables):
    """Arrays, strings, and dicts for structs."""

    def put(group, name, values):
        if values.dtype.kind == "c":
            values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
        return group.create_dataset(name, data=values, compression="gzip")

    def add(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field in value.items():
                add(item, *field)
        elif isinstance(value, str):
            item, kind = put(group, name, np.array([[*value.encode()]], "u2").T), "char"
        elif sp.issparse(value):
            item, kind, a = group.create_group(name), "double", sp.csc_array(value)
            item.attrs["MATLAB_sparse"] = np.uint64(a.shape[0])
            put(item, "jc", a.indptr.astype("u8"))
            if a.nnz:
                put(item, "ir", a.indices.astype("u8"))
                put(item, "data", a.data)
        else:
            item, kind = put(group, name, np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)

    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for variable in variables.items():
            add(root, *variable)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def petsc(a, integer=">i4"):
    scalar = ">c16" if a.dtype.kind == "c" else ">f8"
    if sp.issparse(a):
        a = sp.csr_array(a)
        integers, values = [1211216, *a.shape, a.nnz, *np.diff(a.indptr), *a.indices], a.data
    else:
        integers, values = [1211216, *a.shape, -1] if a.ndim == 2 else [1211214, len(a)], a
    return np.array(integers, integer).tobytes() + values.astype(scalar).tobytes()


def octave(name, kind, numbers, **fields):
    header = {"name": name, "type": kind} | fields
    return "".join(f"# {key}: {value}\n" for key, value in header.items()) + numbers + "\n\n\n"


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


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"a": data, "__MACOSX/._a": b"\0", "README.txt": b"1"}),
    "tar.gz": lambda data: gzip.compress(tarred({"a/a_b.mtx": b"1", "a/a.mtx": data})),
    "gzip in zip": lambda data: zipped({"a.gz": gzip.compress(data)}),
}
GENERAL = "1 1 2\n2 1 -1\n1 2 -1\n2 2 3\n3 2 -0.5\n2 3 -0.5\n3 3 4"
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
    "petsc": petsc(sp.csr_array(A)) + petsc(np.ones(3)),
    "dense petsc": petsc(A, ">i8"),
    "mat 7.3": mat_7_3(s={"A": sp.csc_array(A)}, x=np.ones(2)),
    "octave": (
        octave("n", "scalar", "3") + octave("A", "sparse matrix", GENERAL, nnz=7, rows=3, columns=3)
    ).encode(),
    "octave array": octave("A", "matrix", "2 -1 0\n-1 3 -.5\n0 -.5 4", ndims="2\n3 3").encode(),
    "sized triplets": f"3 3 7\n{GENERAL}".encode(),
    "labelled": b'"a" "b" "c"\n"a" 2 -1 0\n"b" -1 3 -0.5\n"c" 0 -0.5 4\n',
    "snap": b"# Nodes: 3 Edges: 5\n4\t4\t2\n4\t7\t-1\n7\t7\t3\n9\t7\t-.5\n9\t9\t4\n",
    "networkx": (
        b"a a {'weight': 2}\na b {'weight': -1}\nb b {'weight': 3}\n"
        b"b c {'weight': -0.5}\nc c {'weight': 4}\n"
    ),
    "pandas edges": b",from,to,w\n0,a,a,2\n1,a,b,-1\n2,b,b,3\n3,b,(0, 1),-.5\n4,(0, 1),(0, 1),4\n",
    "abaqus": b"-1,1, -1,1, 2.\n5,1, -1,1, -1.\n5,1, 5,1, 3.\n5,6, 5,1, -.5\n5,6, 5,6, 4.\n",
    "dat": b"3\n1 2.0 -1.0\n2 3.0 -0.5\n3 4.0 0.0\n",
}
