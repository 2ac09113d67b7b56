"""Edge lists, Laplacians, and the exports of Abaqus."""

import numpy as np
import pytest
from matrix_files import SAMPLES, A, H, refused, written
from numpy.testing import assert_array_equal

PATH = np.eye(4, k=1) + np.eye(4, k=-1)
WEIGHTED = np.diag([2.5, 1, 4], 1) + np.diag([2.5, 1, 4], -1)
SNAP = "# Directed graph (each unordered pair of nodes is saved once): a.txt\n# Nodes: 4 Edges: "

EDGES = [
    ("# Nodes: 4 Edges: 3\n0 1\n1 2\n2 3\n", {}, PATH),
    ("# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\n30\t7\n30\t500\n501\t500\n", {}, PATH),
    (SNAP + "6\n0 1\n1 0\n1 2\n2 1\n2 3\n3 2\n", {}, PATH),
    (SNAP + "3\n0 1\n1 0\n1 2\n2 1\n2 3\n3 2\n", {}, PATH),
    (SNAP + "4\n0 1\n1 0\n1 2\n3 2\n", {"layout": "edges"}, PATH),
    ("# Nodes: 6 Edges: 3\n0 1\n1 2\n2 3\n", {}, np.pad(PATH, (0, 2))),
    ("# Nodes: 4 Edges: 3\n0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n", {}, PATH),
    ("1 2\n3 2\n3 4\n", {}, PATH),
    ("1 2\n3 2\n3 4\n", {"base": 0}, np.pad(PATH, (1, 0))),
    ("1 2\n3 2\n3 4\n", {"base": 1, "size": 5}, np.pad(PATH, (0, 1))),
    ("2 4\n6 4\n6 8\n", {"layout": "edges"}, PATH),
    ("4 3\n0 1\n2 1\n2 3\n", {"layout": "sized-edges"}, PATH),
    ("4 3\n1 2 2.5\n3 2 1\n3 4 4\n", {}, WEIGHTED),
    ("0 1 {}\n1 2 {}\n2 3 {}\n", {}, PATH),
    ("0 1 {'weight': 2.5}\n2 1 {'w': 9}\n2 3 {'c': 'a, b', 'weight': np.int64(4)}\n", {}, WEIGHTED),
    ("0,1,{'weight': 2.5}\n2,1,{}\n2,3,\"{'c': 1, 'weight': 4}\"\n", {}, WEIGHTED),
    ("a A {'weight': 2.5}\né A {}\né 7 {'weight': 4}\n", {}, WEIGHTED),
    ("source,target,weight\n0,1,2.5\n2,1,1\n2,3,4\n", {}, WEIGHTED),
    ("Source;Target;Weight\nLe Havre;Rouen;2,5\nParis;Rouen;1\nParis;Lyon;4\n", {}, WEIGHTED),
    (",source,target,weight\n0,w,x,2.5\n1,y,x,1\n2,y,z,4\n", {}, WEIGHTED),
    ('"","from","to"\n"1","w","x"\n"2","y","x"\n"3","y","z"\n', {}, PATH),
    ("(0, 0) (0, 1) {}\n(1, 1) (0, 1) {}\n(1, 1) (1, 0) {}\n", {}, PATH),
    ("(0, 0),(0, 1),2.5\n(1, 1),(0, 1),1\n(1, 1),(1, 0),4\n", {"layout": "edges"}, WEIGHTED),
    ("sep=,\nMy roads,,\nfrom,to,weight\nw,x,2.5\ny,x,1\ny,z,4\n", {}, WEIGHTED),
    ('"# Nodes: 4 Edges: 3"\n"# FromNodeId"\t"ToNodeId"\n0\t1\n1\t2\n2\t3\n', {}, PATH),
    ("one other weight\nw x 2.5\ny x 1\ny z 4\n", {"layout": "edges"}, WEIGHTED),
    ("0 1 2.5 1700\n2 1 1 1800\n2 3 4 1900\n", {"layout": "edges"}, WEIGHTED),
]


@pytest.mark.parametrize(("text", "hints", "a"), EDGES)
def test_an_edge_list_gives_its_adjacency_matrix(read, text, hints, a):
    assert_array_equal(read(text, **hints), a)
    assert_array_equal(read(text.replace("\n", "\r\n").encode("utf-16"), **hints), a)
    assert_array_equal(read(text, laplacian=True, **hints), np.diag(a.sum(axis=1)) - a)


BROKEN = [
    ("# Nodes: 4 Edges: 4\n0 1\n1 2\n2 3\n", {}, "it states 4 edges, but has 3"),
    ("# Nodes: 3 Edges: 3\n0 1\n1 2\n2 3\n", {}, "should have 3 nodes, but has 4"),
    ("# Nodes: 5 Edges: 3\n0 1\n1 2\n2 9\n", {}, "(2, 9) on line 4 is outside the 5×5"),
    ("# Nodes: 4 Edges: 3\n0 1\n1 2\n2 3\n", {"layout": "dense"}, "states the size 4"),
    ("4 5\n0 1\n1 2\n2 3\n", {}, "it states 5 edges, but has 3; if line 1 is no size"),
    (SNAP + "3\n0 1\n1 2\n2 3\n", {}, "to ignore directions, give --layout edges"),
    ("1 2\n2 1\n2 3\n3 4\n", {}, "(2, 3) on line 3 has no mirror image"),
    ("0 1 2\n1 0 3\n1 2 1\n", {"layout": "edges"}, "line 2 have different weights"),
    ("1 2\n2 3\n1 2\n3 4\n", {}, "(1, 2) on line 3 is given twice, first on line 1"),
    ("1 2\n2 3\n1 2\n3 0\n", {}, "--layout diagonal-columns or --layout edges"),
    ("2 4\n6 4\n6 8\n", {}, "give --base 0 or --base 1"),
    ("1 1\n2 1\n3 1\n", {}, "line 1 would be a loop"),
    ("source,target,weight,time\n0,1,2,5\n", {}, "give --layout edges"),
    ("0 1 {'weight': 'heavy'}\n1 2 {}\n", {}, "on line 1, the weight"),
    ("0 1 {}\n1 2\n2 3 {}\n", {}, "line 2 is not two nodes"),
    ("".join(f"0 {k} 1 2 3\n" for k in range(6)), {}, "--layout abaqus or --layout edges"),
    ("0 1\n1 2 {}\n2 3 {}\n", {}, "line 1 is not two nodes"),
    ("w x 2.O\ny x 1\ny z 4\n", {"layout": "edges"}, "line 1 is not two nodes"),
    ("from,to,weight\nw,x,some\ny,x,1\ny,z,4\n", {}, "line 2 is not two nodes"),
    ("up down\nfrom to\nto up\n", {}, "line 1 may be an edge above the header"),
    ("w x 2.5\ny x 1\n", {}, "named nodes, give --layout edges"),
    ("1,1, 1,1, 2.\n1,2, 1,1, 1.\n1,2, 1,1, 1.\n", {}, "line 3 is given twice, first on line 2"),
    ("1,1, 1,1, 2.\n1,2, 1,1, 1.\n1,1, 1,2, 3.\n", {}, "not symmetric"),
    ("1,1, 1,1, 2.\n1,0, 1,1, 1.\n", {"layout": "abaqus"}, "line 2 is not node, freedom"),
    (SAMPLES["triplets"], {"laplacian": True}, "not negative, but one is -1"),
    (written(np.save, H), {"laplacian": True}, "real weights"),
]


@pytest.mark.parametrize(("text", "hints", "cause"), BROKEN, ids=range(len(BROKEN)))
def test_a_broken_list_is_refused_with_its_cause(read, text, hints, cause):
    with refused(cause):
        read(text, **hints)


def test_a_header_that_may_be_an_edge_gets_a_warning(read):
    with pytest.warns(UserWarning, match="'one' and 'other' are read as nodes"):
        assert read("one other\nw x\nx y\n", layout="edges").shape == (5, 5)


def test_any_matrix_of_weights_has_a_laplacian_in_which_loops_cancel(read):
    laplacian = np.diag(WEIGHTED.sum(axis=1)) - WEIGHTED
    assert_array_equal(read(written(np.save, WEIGHTED + np.eye(4)), laplacian=True), laplacian)
    assert_array_equal(read("0 1 2.5\n2 1 1\n2 3 4\n3 3 9\n", laplacian=True), laplacian)


@pytest.mark.parametrize("row", ["{},{}, {},{}, {:.15e}", "{} {} {} {} {}"])
def test_abaqus_rows_are_ordered_by_node_and_then_by_freedom(read, row):
    labels = [(-2, 1), (10, 2), (10, 11)]
    entries = np.argwhere(A).tolist()
    lower = [(i, j) for i, j in entries if i >= j]
    for listed in (entries, lower[::-1], [(0, 0), (0, 1), (1, 1), (2, 1), (2, 2)]):
        text = "\n".join(row.format(*labels[i], *labels[j], A[i, j]) for i, j in listed)
        assert_array_equal(read(text), A)


@pytest.mark.parametrize(
    ("stiffness", "mass"),
    [
        (SAMPLES["abaqus"], b"-1,1, -1,1, 7.\n5,6, -1,1, 1.\n5,6, 5,6, 9.\n"),
        (SAMPLES["networkx"], b"c c {'weight': 9}\nc a {}\na a {'weight': 7}\n"),
    ],
    ids=["abaqus", "named nodes"],
)
def test_a_mass_matrix_gets_the_rows_of_its_stiffness_matrix(read, tmp_path, stiffness, mass):
    (other := tmp_path / "other").write_bytes(stiffness)
    assert_array_equal(read(mass, like=other), [[7, 0, 1], [0, 0, 0], [1, 0, 9]])
    other.write_bytes(mass)
    with refused("1 of its 3 nodes or freedoms do not occur in the other file"):
        read(stiffness, like=other)
