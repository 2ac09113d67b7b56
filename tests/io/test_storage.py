"""Saving, loading and pickling."""

import errno
import json
import os
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from support import ROOT, assert_close, dense_of, random_band

import hsdc
from hsdc import gallery

N = 40
BAND = gallery.toeplitz(N, [2, 1j, 0.5])
REAL = gallery.toeplitz(N, [2, 1, 0.5])
MASS = gallery.toeplitz(N, [4, 1])
SDC = hsdc.SDCOptions(leaf_size=8, n_stop=12)
PARTS = sp.block_diag([gallery.to_sparse(REAL)[:30, :30], 3 * sp.eye_array(10)])

#: For each kind of object: how to make it, its matrix A, and B.
KINDS = {
    "sdc": (lambda: hsdc.eigh_banded(REAL, options=SDC), dense_of(REAL), None),
    "paper": (
        lambda: hsdc.eigh_banded(
            BAND, options=hsdc.SDCOptions.paper(leaf_size=8, n_stop=24), tol=1e-13
        ),
        dense_of(BAND),
        None,
    ),
    "secular": (
        lambda: hsdc.eigh_banded(BAND, options=hsdc.SecularOptions(leaf_size=8)),
        dense_of(BAND),
        None,
    ),
    "lapack": (
        lambda: hsdc.eigh_banded(REAL, select="i", select_range=(3, 9), method="lapack"),
        dense_of(REAL),
        None,
    ),
    "components": (
        lambda: hsdc.eigh(PARTS, options=hsdc.SecularOptions(leaf_size=8)),
        PARTS.toarray(),
        None,
    ),
    "generalized": (
        lambda: hsdc.eigh(gallery.to_sparse(REAL), gallery.to_sparse(MASS), options=SDC),
        dense_of(REAL),
        dense_of(MASS),
    ),
    "hodlr": (lambda: hsdc.HODLRMatrix.from_banded(BAND, leaf_size=8), dense_of(BAND), None),
}
PENALISED = gallery.to_sparse(BAND) + sp.diags_array(1e4 * (np.arange(N) == 17))
RING = gallery.to_sparse(REAL) + sp.diags_array([1.0, 1.0], offsets=[1 - N, N - 1], shape=(N, N))
#: These came with format version 2.
NEWER = {
    "pair": (
        lambda: hsdc.eigh(
            PENALISED, gallery.to_sparse(MASS), options=hsdc.SecularOptions(leaf_size=8)
        ),
        PENALISED.toarray(),
        dense_of(MASS),
    ),
    "mesh": (
        lambda: hsdc.eigh(RING, options=hsdc.SecularOptions(leaf_size=8)),
        RING.toarray(),
        None,
    ),
    "reflectors": (lambda: hsdc.eigh_banded(BAND, options=SDC), dense_of(BAND), None),
}
KINDS |= NEWER


def fixture(kind):
    """Every later release must open these files, so they are never rewritten."""
    return ROOT / "tests" / "data" / ("v2" if kind in NEWER else "v1") / f"{kind}.npz"


each_kind = pytest.mark.parametrize("kind", KINDS)


def contents(obj):
    if isinstance(obj, hsdc.HODLRMatrix):
        return obj.toarray().tobytes(), obj.tol
    return (
        obj.eigenvalues.tobytes(),
        obj.eigenvectors.toarray().tobytes(),
        obj.info.steps,
        obj.info.method,
    )


@each_kind
def test_files_and_pickles_keep_every_bit(kind, tmp_path):
    obj, path = KINDS[kind][0](), tmp_path / "déjà vu"
    hsdc.save(path, obj)
    assert os.listdir(tmp_path) == [path.name]
    assert contents(hsdc.load(path)) == contents(pickle.loads(pickle.dumps(obj))) == contents(obj)
    with np.load(path, allow_pickle=False) as arrays:
        assert all(array.dtype.kind in "uifc" for array in arrays.values())


def test_factors_of_many_pieces_stream_whole(tmp_path):
    result = hsdc.eigh_banded(gallery.hermite(20_000))
    hsdc.save(tmp_path / "a.npz", result)
    x = np.ones(20_000)
    assert np.array_equal(hsdc.load(tmp_path / "a.npz").eigenvectors @ x, result.eigenvectors @ x)


def test_eigenvectors_pickle_alone():
    q = hsdc.eigh_banded(random_band(90, 2, complex), method="secular").eigenvectors.H
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(q)), q.toarray())


@each_kind
def test_released_files_open(kind):
    obj, (_, a, b) = hsdc.load(fixture(kind)), KINDS[kind]
    if kind == "hodlr":
        assert_close(obj, a)
        return
    w, q, b = obj.eigenvalues, obj.eigenvectors.toarray(), np.eye(N) if b is None else b
    assert len(w) == (7 if kind == "lapack" else N)
    assert_close(a @ q, b @ q * w, 1e-9)
    assert_close(q.conj().T @ b @ q, np.eye(len(w)), 1e-9)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "a.npz"
    hsdc.save(path, hsdc.HODLRMatrix.identity(3))

    def fill_disk(file, *_, **__):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", fill_disk)
    with pytest.raises(OSError, match="No space"):
        hsdc.save(path, hsdc.HODLRMatrix.identity(5))
    with pytest.raises(TypeError, match="ndarray"):
        hsdc.save(path, np.eye(2))
    assert hsdc.load(path).shape == (3, 3)
    assert os.listdir(tmp_path) == ["a.npz"]


@each_kind
def test_damaged_bytes_are_refused_or_harmless(kind, tmp_path):
    data, path = (fixture(kind)).read_bytes(), tmp_path / "a.npz"
    whole, rng, refusals = (
        contents(hsdc.load(fixture(kind))),
        np.random.default_rng(0),
        [],
    )
    for trial in range(300):
        at = int(rng.integers(len(data)) if trial % 2 else rng.integers(-400, 200) % len(data))
        flipped = bytes([data[at] ^ 1 << rng.integers(8)])
        path.write_bytes(data[:at] if trial % 10 == 0 else data[:at] + flipped + data[at + 1 :])
        try:
            assert contents(hsdc.load(path)) == whole  # a date or another unused field
        except ValueError as error:
            refusals.append(str(error))
    assert len(refusals) > 150
    assert all(refusal.startswith("cannot load") for refusal in refusals)


def rewritten(kind, path, change):
    """A file with valid checksums, whose header and arrays `change` has altered."""
    with np.load(fixture(kind)) as file:
        arrays = dict(file)
    header = json.loads(arrays.pop("header").tobytes())
    change(header, arrays)
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return path


def fields_of(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from fields_of(value)


@each_kind
def test_inconsistent_contents_never_crash(kind, tmp_path):
    rng, refused = np.random.default_rng(1), 0

    def change(header, arrays):
        name = rng.choice([name for name, a in arrays.items() if a.dtype.kind == "i"])
        choice = rng.integers(6)
        if choice == 0:
            fields = list(fields_of(header))
            node, key = fields[rng.integers(len(fields))]
            node[key] = [None, -1, 10**30, "a0", [], {}, True, 0.5][rng.integers(8)]
        elif choice == 1:
            name = rng.choice(list(arrays))
            arrays[name] = arrays[name][:-1]
        else:
            at = rng.integers(len(arrays[name]))
            arrays[name][at] = rng.choice([0, 1, -1, arrays[name][at] + 1, 2**31 - 1, 2**62])

    for _ in range(300):
        try:
            contents(hsdc.load(rewritten(kind, tmp_path / "a.npz", change)))
        except ValueError:
            refused += 1
    assert refused > 200


def test_a_newer_or_foreign_file_is_named(tmp_path):
    newer = rewritten("sdc", tmp_path / "new.npz", lambda header, _: header.update(version=99))
    with pytest.raises(ValueError, match="version 99, newer"):
        hsdc.load(newer)
    np.savez(tmp_path / "other.npz", a=np.eye(2))
    with pytest.raises(ValueError, match="not written by hsdc"):
        hsdc.load(tmp_path / "other.npz")
    np.savez(tmp_path / "pickled.npz", header=np.array([{}]))
    with pytest.raises(ValueError, match="pickled"):
        hsdc.load(tmp_path / "pickled.npz")
