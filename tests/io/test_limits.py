"""Any bytes give a matrix or one clear error, within the memory that the manual promises.

For a long run, set HSDC_MUTATIONS to the number of mutations of each sample.
"""

import os
import tracemalloc
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from matrix_files import BANNER, MTX, PACKERS, SAMPLES, octave

import hsdc

MUTATIONS = int(os.environ.get("HSDC_MUTATIONS", "100"))
MEMORY = 2**26
PIECES = [b"", b"\xff\x7f", b"9" * 12, b"e999", b"1e308", b"nan", b"2j", b"\x1b["]
PIECES += [bytes([byte]) for byte in b'\0\n\t ,;"-.01#{}(:']
HINTS = [{"layout": layout} for layout in hsdc._io.hints.LAYOUTS]
HINTS += [{"base": 0}, {"base": 1}, {"size": 4}, {"laplacian": True}, {"name": "A"}]
HINTS += [{"decimal": "comma"}, {"band": "lower"}]
#: HDF5 is parsed by its own library.
FUZZED = [name for name in (*SAMPLES, *PACKERS) if name != "mat 7.3"]


@contextmanager
def traced():
    tracemalloc.start()
    try:
        yield (memory := SimpleNamespace())
        memory.peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def mutated(whole, rng):
    data = bytearray(whole)
    for _ in range(rng.integers(1, 4)):
        if rng.integers(4):
            at = rng.integers(len(data) + 1)
            piece = PIECES[rng.integers(len(PIECES))] if rng.integers(3) else rng.bytes(1)
            data[at : at + rng.choice([len(piece), len(piece), 0, 3, 10**6])] = piece
        else:  # A line is lost, repeated or moved.
            lines = data.split(b"\n")
            source, target = rng.integers(len(lines), size=2)
            lines[target : target + rng.integers(2)] = lines[source : source + rng.integers(2)]
            data = bytearray(b"\n".join(lines))
    return data


@pytest.mark.timeout(600 + MUTATIONS // 20)
@pytest.mark.filterwarnings("error", "ignore:.*are read as nodes", "ignore:.*on Python 2")
@pytest.mark.parametrize("sample", FUZZED)
def test_any_bytes_give_a_hermitian_matrix_or_one_line(tmp_path, sample, monkeypatch):
    monkeypatch.setattr("hsdc._base.runtime.available_memory", lambda: MEMORY)
    whole = SAMPLES.get(sample) or PACKERS[sample](MTX)
    rng, path, refusals = np.random.default_rng(0), tmp_path / "a", []
    with traced() as memory:
        for _ in range(MUTATIONS):
            path.write_bytes(mutated(whole, rng))
            hints = {} if rng.integers(3) else HINTS[rng.integers(len(HINTS))]
            try:
                a = sp.csr_array(hsdc.read_matrix(path, **hints))
            except (ValueError, MemoryError) as error:
                refusals.append((str(error), type(error.__cause__)))
            else:
                assert np.isfinite(a.data).all()
                assert (a != a.conj().T).nnz == 0
    assert memory.peak < MEMORY
    assert len(refusals) > MUTATIONS / 3
    assert all(str(path) in text and text.isprintable() for text, _ in refusals)
    if whole.isascii() and b"\0" not in whole:  # No library's exception stands in for a cause.
        assert all(issubclass(cause, ValueError | MemoryError) for _, cause in refusals)


@pytest.mark.parametrize("version", [b"\1\1", b"\2\0"])
def test_the_length_of_an_npy_header_is_checked_before_it_is_read(read, version):
    with pytest.raises(ValueError, match="a header is longer than its file"):
        read(SAMPLES["npy"][:6] + version + SAMPLES["npy"][8:])


def pairs(row, side=150):
    return "".join(row.format(i + 1, j + 1) for i in range(side) for j in range(i))


COUNT = 150 * 149 // 2
TEXTS = {
    "edges": pairs("{} {}\n"),
    "named edges": pairs("a{} a{} {{}}\n"),
    "triplets": "150\n" + pairs("{} {} 1\n"),
    "complex triplets": "150\n" + pairs("{} {} 1 -1\n"),
    "wide letters": "# 🙂\n150\n" + pairs("{} {} 1\n"),
    "abaqus": "".join(f"{k},1,{k},1,1\n" for k in range(1, 151)) + pairs("{},1,{},1,1\n"),
    "pattern": f"{BANNER}coordinate pattern symmetric\n150 150 {COUNT}\n" + pairs("{} {}\n"),
    "hermitian": f"{BANNER}coordinate complex hermitian\n150 150 {COUNT}\n" + pairs("{} {} 1 1\n"),
    "array": f"{BANNER}array complex hermitian\n149 149\n" + "1 0\n" * COUNT,
    "octave": octave(
        "A", "sparse matrix", pairs("{0} {1} 1\n{1} {0} 1\n"), nnz=2 * COUNT, rows=150, columns=150
    ),
    "diagonals": "2 1\n" * COUNT + "2\n",
    "dense": ("1 " * 400 + "\n") * 400,
    "dense with rounding": "1 1.000000000000001" + " 1" * 398 + "\n" + ("1 " * 400 + "\n") * 399,
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_takes_16_times_its_size_or_200_bytes_for_each_line(tmp_path, name):
    data = TEXTS[name].encode()
    (tmp_path / "a").write_bytes(data)
    with traced() as memory:
        hsdc.read_matrix(tmp_path / "a")
    assert memory.peak < max(16 * len(data), 200 * data.count(b"\n"))


def test_names_and_cells_that_do_not_fit_in_memory_are_refused(read, monkeypatch):
    named = "".join(f"a{k} b{k} {{}}\n" for k in range(5000))
    rows = "2 " * 50_000 + "\n" + "1 " * 49_999
    for text, room, cause in ((named, 1.4e6, "Naming its nodes"), (rows, 4e6, "longest line")):
        monkeypatch.setattr("hsdc._base.runtime.fits", lambda size, room=room: size <= room)
        with pytest.raises(MemoryError, match=cause):
            read(text)
