"""Text tables: their layouts, and the ways in which people save them."""

import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import MATRICES, needs_matrices, normal, read_tridiagonal

import hsdc

D, E = [2.5, -3.0, 4.0, 1250.25], [-1.5, 0.125, 7.0]
A = np.diag(D) + np.diag(E, 1) + np.diag(E, -1)
ALL = [[i, j, A[i, j]] for i, j in np.argwhere(A).tolist()]
LOWER = [row for row in ALL if row[0] >= row[1]]
FROM_ONE = [[i + 1, j + 1, value] for i, j, value in LOWER]

TABLES = {
    "dense": A.tolist(),
    "dense with a size": [[4, 4], *A.tolist()],
    "dense with numbered columns": [[0, 1, 2, 3], *A.tolist()],
    "triplets": ALL,
    "lower triplets": LOWER,
    "upper triplets": [[j, i, value] for i, j, value in LOWER],
    "triplets with a size": [[4, 4, 7], *FROM_ONE],
    "triplets with an order": [[4], *FROM_ONE],
    "stcollection": [[4], *zip([1, 2, 3, 4], D, [*E, 9.0], strict=True)],
    "numbered diagonals": list(zip([1, 2, 3, 4], D, [*E, 0], strict=True)),
    "columns": [*zip(D, E, strict=False), D[-1:]],
    "columns padded below": list(zip(D, [*E, 0], strict=True)),
    "columns padded above": list(zip(D, [0, *E], strict=True)),
    "rows": [D, E],
}


def text(rows, separator=" ", cell="{}", decimal=".", end="\n"):
    cells = ([cell.format(x).replace(".", decimal) for x in row] for row in rows)
    return "".join(separator.join(row) + end for row in cells)


STYLES = {
    "spaces": lambda rows: text(rows, cell="{:>12}"),
    "commas": lambda rows: text(rows, ","),
    "commas and spaces": lambda rows: text(rows, ", "),
    "tabs": lambda rows: text(rows, "\t", end="\r\n"),
    "semicolons": lambda rows: text(rows, ";", end=";\r"),
    "decimal commas": lambda rows: "sep=;\n" + text(rows, ";", decimal=","),
    "decimal commas and tabs": lambda rows: text(rows, "\t", decimal=","),
    "decimal commas and spaces": lambda rows: text(rows, decimal=","),
    "quoted decimal commas": lambda rows: text(rows, ",", '"{}"', ","),
    "title and header": lambda rows: "Größe 4 × 4, 2024\n\ni,j,value\n" + text(rows, ","),
    "comments": lambda rows: "# 1 2 3\n" + text(rows, end="\n% 4\n"),
    "empty rows and columns": lambda rows: (
        ",,,\n" + text([["", *r] for r in rows], ",", end=",\n,\n")
    ),
    "fortran": lambda rows: text(rows, cell="{:+.8E}").replace("E", "D").replace("-", "−"),
}


@pytest.mark.parametrize("style", STYLES)
def test_every_layout_is_found_in_every_style(read, style):
    for name, rows in TABLES.items():
        assert_array_equal(read(STYLES[style](rows)), A, name)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_the_encoding_does_not_matter(read, encoding):
    assert_array_equal(read(("Größe\n" + text(ALL, "\xa0")).encode(encoding)), A)
    assert_array_equal(read(text(ALL).encode(encoding)), A)


def test_the_labels_of_pandas_and_r_are_dropped(read):
    labelled = [[k, *row] for k, row in enumerate(A.tolist())]
    assert_array_equal(read(",0,1,2,3\n" + text(labelled, ",")), A)
    assert_array_equal(read("\ta\tb\tc\td\n" + text(labelled, "\t")), A)
    assert_array_equal(read('"";"V1";"V2"\n"x";1,5;2\n"y";2;3\n'), [[1.5, 2], [2, 3]])
    assert_array_equal(read(",i,j,v\n" + text([[k, *r] for k, r in enumerate(ALL)], ",")), A)


@pytest.mark.parametrize(
    "table",
    [
        "node,a,b\na,2,-1\nb,-1,2\n",
        "node;New York;Le Havre\nNew York;2,0;-1\nLe Havre;-1;2\n",
        "node,New York,Le Havre\nNew York,2,-1\nLe Havre,-1,2\n",
        ",0.00,1.00\n0.00,2.00,-1.00\n1.00,-1.00,2.00\n",
        "node,10,20\n10,2,-1\n20,-1,2\n",
        "     0    1\n0  2.0 -1.0\n1 -1.0  2.0\n",
        '"a" "b"\n"a" 2 -1\n"b" -1 2\n',
        '"New York" "b"\n"New York" 2 -1\n"b" -1 2\n',
        '"V1" "V2"\n"1" 2 -1\n"2" -1 2\n',
        "V1\tV2\n1\t2\t-1\n2\t-1\t2\n",
        "     [,1] [,2]\n[1,]    2   -1\n[2,]   -1    2\n",
        '"i" "j" "x"\n"1" 0 0 2\n"2" 1 0 -1\n"3" 1 1 2\n"4" 0 1 -1\n',
        "two words\n0 0 2\n1 0 -1\n1 1 2\n0 1 -1\n",
    ],
)
def test_row_labels_are_dropped_and_nothing_else(read, table):
    assert_array_equal(read(table), [[2, -1], [-1, 2]])


@pytest.mark.parametrize("base", [None, 1])
@pytest.mark.parametrize("lost", range(7))
def test_a_stated_count_is_binding(read, lost, base):
    with pytest.raises(ValueError, match="it states 7 entries, but has 6; if line 1 is no size"):
        read(text([[4, 4, 7], *FROM_ONE[:lost], *FROM_ONE[lost + 1 :]]), base=base)


def test_a_list_may_start_with_its_last_entry(read):
    assert_array_equal(read("3 3 7\n3 2 1\n2 2 5\n1 1 4\n", base=1).diagonal(), [4, 5, 7])
    assert_array_equal(read("3 3 0\n1 1 4\n2 1 1\n2 2 5\n", base=1).diagonal(), [4, 5, 0])


def test_a_first_entry_is_no_size_line_unless_it_is_like_one(read):
    assert_array_equal(read("2 2 7\n0 0 4\n2 1 1\n1 1 5\n").diagonal(), [4, 5, 7])
    assert_array_equal(read("3 3 7.0\n1 1 4.0\n3 2 1.0\n2 2 5.0\n", base=1).diagonal(), [4, 5, 7])


def test_a_stated_or_given_size_keeps_empty_last_rows(read):
    padded = np.pad(A, (0, 2))
    assert_array_equal(read(text(LOWER), size=6), padded)
    assert_array_equal(read("# rows: 6\n# columns: 6\n" + text(LOWER)), padded)
    assert_array_equal(read(text(FROM_ONE), size=4), A)


@pytest.mark.parametrize(
    "table",
    [
        "2 1 0\n1 2 1\n0 1 2\n",
        "3\n2 1 0\n1 2 1\n0 1 2\n",
        "3 3\n2 1 0\n1 2 1\n0 1 2\n",
        "3\n1 2 1\n2 2 1\n3 2 0\n",
        "3\n1 2 1\n2 2 1\n3 2 1\n",
        "2 1\n2 1\n2 0\n",
        "2 2 2\n1 1\n",
    ],
)
def test_small_whole_numbers_are_values_where_they_make_no_list(read, table):
    assert_array_equal(read(table), [[2, 1, 0], [1, 2, 1], [0, 1, 2]])


def test_a_diagonal_of_whole_numbers_is_not_taken_for_indices(read):
    assert_array_equal(read("2\n1 1.0E+00 5.0E-01\n2 1.0E+00 0.0E+00\n"), [[1, 0.5], [0.5, 1]])
    assert_array_equal(read(text(LOWER, cell="{:.8e}")), A)


@pytest.mark.parametrize("cell", ["1.234,5", "1,234.5", "1\xa0234,5"])
def test_thousands_may_be_grouped(read, cell):
    assert_array_equal(read(f"{cell};1\n1;2\n"), [[1234.5, 1], [1, 2]])


def test_complex_numbers_are_read_as_numpy_and_matlab_write_them(read):
    a, file = np.array([[1, 2 - 3j], [2 + 3j, 4]]), io.BytesIO()
    np.savetxt(file, a)
    assert_array_equal(read(file.getvalue()), a)
    assert_array_equal(read("1,2-3i\n2+3i,4\n"), a)
    assert_array_equal(read("0 0 1 0\n1 0 2 3\n1 1 4 0\n"), a)


RING = np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)
AMBIGUOUS = [
    ("1 1 2\n2 2 3\n", "--base 1 or --base 0", {"base": 1}, np.diag([2, 3])),
    ("1 1 2\n2 2 3\n", "--base", {"base": 0}, np.diag([0, 2, 3])),
    ("1 1 2\n2 2 3\n2 2 0\n", "--layout", {"layout": "triplets", "base": 1}, np.diag([2, 3])),
    ("3\n1 1 2\n2 2 3\n", "--base", {"base": 1}, np.diag([2, 3, 0])),
    (
        "1 0 0\n0 1 0\n0 0 1\n",
        "--layout dense or --layout triplets",
        {"layout": "dense"},
        np.eye(3),
    ),
    ("2 2 1\n1 1 5\n", "sized-triplets", {"layout": "triplets", "base": 1}, np.diag([5, 1])),
    ("2 2 1\n1 1 5\n", "--layout", {"layout": "sized-triplets", "base": 1}, np.diag([5, 0])),
    ("1 2\n3\n", "diagonal-columns", {"layout": "diagonal-rows"}, [[1, 3], [3, 2]]),
    ("1 2\n3 0\n", "dense", {"layout": "diagonal-columns"}, [[1, 2], [2, 3]]),
    (
        "1 0\n2 .5\n3 0\n",
        "which 0",
        {"layout": "diagonal-columns"},
        [[1, 0, 0], [0, 2, 0.5], [0, 0.5, 3]],
    ),
    ("1 0\n2 1\n3 2\n", "edges", {"layout": "diagonal-columns"}, [[1, 1, 0], [1, 2, 2], [0, 2, 3]]),
    ("1,234;1\n1;2\n", "--decimal", {"decimal": "comma"}, [[1.234, 1], [1, 2]]),
    ("1,234\t1\n1\t2\n", "'1,234' on line 1", {"decimal": "point"}, [[1234, 1], [1, 2]]),
    ("1.234;1\n1;2\n", "--decimal", {"decimal": "comma"}, [[1234, 1], [1, 2]]),
    ("1.234;1\n1;2,5\n", "--decimal", {"decimal": "comma"}, [[1234, 1], [1, 2.5]]),
    ("4\n1 2 1\n2 3 1\n3 4 1\n4 1 1\n", "--layout sized-edges", {"layout": "sized-edges"}, RING),
    ("0 1\n1 2\n2 3\n", "dense or --layout edges", {"layout": "dense"}, [[1, 2], [2, 3]]),
    ("0 1 2 5\n0 2 3 7\n", "fourth column", {"layout": "edges"}, [[0, 2, 3], [2, 0, 0], [3, 0, 0]]),
    ("0 1 2 5\n", "--layout triplets", {"layout": "triplets"}, [[0, 2 + 5j], [2 - 5j, 0]]),
    (
        "4\n0 0 1\n0 1 2\n1 0 2\n1 1 3\n",
        "size or the count",
        {"layout": "sized-triplets"},
        np.pad([[1, 2], [2, 3]], (0, 2)),
    ),
    (
        "0,1,2\n0,0,1.0\n1,1,3.0\n2,2,4.0\n",
        "may number the columns",
        {"layout": "triplets"},
        [[1, 2, 0], [2, 3, 0], [0, 0, 4]],
    ),
    ("1 2 3\n.5 0 0\n", "--band", {"band": "lower"}, [[1, 0.5, 0], [0.5, 2, 0], [0, 0, 3]]),
]


@pytest.mark.parametrize(("table", "flag", "hints", "a"), AMBIGUOUS)
def test_an_ambiguous_table_names_the_flag_that_settles_it(read, table, flag, hints, a):
    with pytest.raises(ValueError, match=flag):
        read(table)
    assert_array_equal(read(table, **hints), a)


BROKEN = [
    ("0 0 2.O\n1 1 3\n2 2 4\n", {}, "on line 1, '2.o' is no number"),
    ("d\te\nabout 2.5\t1\n2\t1\n3\t0\n", {}, "line 2 mixes text and numbers"),
    ("about 2.5 1\n2 1\n3 0\n", {}, "line 1 mixes text and numbers"),
    ("1,(2)\n(2),1\n", {}, "'(2)' is no number"),
    ("NA,1\n2,1\n3,0\n", {}, "on line 1, 'na' is no number"),
    ("#N/A,1\n2,1\n3,0\n", {}, "on line 1, '#n/a' is no number"),
    ("1,2\n2,nan\n", {}, "on line 2, nan is not finite"),
    ("1,2\n2,1_0\n", {}, "'1_0' is no number"),
    ("1,,2\n1,2,3\n1,2,3\n", {}, "on line 1, a cell is empty"),
    ("1 2\n2 1\ntotal 6\n", {}, "on line 3, 'total'"),
    ("1 2 3\n2 1 3\n\n3 3\n", {}, "line 4 has 2 numbers, but line 1 has 3"),
    ("0 0 1\n1 1 1\n0 0 2\n2 2 1\n", {}, "(0, 0) on line 3 is given twice, first on line 1"),
    ("0 0 1\n0 1 1\n2 0 2\n2 2 1\n", {}, "(0, 1) on line 2 has no mirror image"),
    ("0 0 1\n1 1 1\n", {"base": 1}, "count from 1"),
    ("0 0 0 1\n1 1 1 2\n2 2 2 3\n", {}, "may number the rows"),
    ("3\n1 2.5 1\n2 2.5 1\n", {}, "promises 3 rows"),
    ("1.5 1\n2 1\n3 1\n", {}, "unused 0"),
    ("1.5;2\n2;1\n", {"decimal": "comma"}, "'1.5' is no number"),
    ("1 2\n2 1\n", {"layout": "triplets"}, "i j value"),
    ("1 2\n2 1\n", {"layout": "csv"}, "layout must be one of"),
    ("1 2\n2 1\n", {"name": "K"}, "none called 'K'"),
    ("# name: a\n1 2\n# name: b\n2 1\n", {}, "no array of numbers"),
    ("1 2 1\n2 3 1\n1 2 1\n", {}, "(1, 2) on line 3 is given twice, first on line 1"),
    ("0 0 1\n1 1 2\n2 2 3\n3 3.5 4\n4 4 5\n", {}, "line 4 does not start with two indices"),
    ("4 5 3\n1 1 2\n1 2 2\n2 5 1\n", {"layout": "sized-triplets"}, "line 1 states a 4×5 matrix"),
    ("4 5 3\n1 1 2\n1 2 2\n2 5 1\n", {"base": 1}, "--layout sized-triplets"),
    ("3 3 3\n1 1 2\n2 2 2\n4 4 2\n", {"base": 1}, "--layout sized-triplets"),
    ("3\n1 1 2\n4 4 2\n", {"base": 1}, "(4, 4) on line 3 is outside the 3×3 matrix"),
    ("# rows: 3\n# columns: 4\n1 2\n2 1\n", {}, "it states 3 rows and 4 columns"),
    ("# rows: 3\n# columns: 3\n1 2\n2 1\n", {}, "it states the size 3, but as dense has 2"),
    ("# nnz: 3\n0 0 1\n1 1 2\n", {}, "it states 3 entries, but has 2"),
    ("# directed graph\n0 1 1\n1 2 2\n", {}, "(0, 1) on line 2 has no mirror image"),
    (",a,b\nb,-1,2\na,2,-1\n", {}, "labelled in another order"),
    ("0 0 1\n2 2 1\n", {"size": 2}, "(2, 2) on line 2 is outside the 2×2 matrix"),
    ("3\n0 0 1\n2 2 1\n", {"size": 4}, "has 3 rows, but the size given is 4"),
    ("1 2\n2 1\n", {"size": 3}, "has 2 rows, but the size given is 3"),
    ("1 2\n2 1\n", {"size": 0}, "size must be at least 1"),
    ("Dear reader,\n", {}, "no row of numbers"),
    ("\x7fELF\0\0\1", {}, "binary"),
]


@pytest.mark.parametrize(("table", "hints", "cause"), BROKEN)
def test_a_broken_table_is_refused_with_its_cause(read, table, hints, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(table, **hints)


@given(st.integers(4, 9), st.integers(-300, 300), st.sampled_from(list(STYLES)[:-1]))
def test_a_dense_table_keeps_every_bit(tmp_path_factory, n, exponent, style):
    a = normal(n, (n, n)) * 10.0**exponent
    path = tmp_path_factory.getbasetemp() / "dense"
    path.write_bytes(STYLES[style]((a + a.T).tolist()).encode())
    assert_array_equal(hsdc.read_matrix(path), a + a.T)


@needs_matrices
def test_the_files_of_stcollection_are_read():
    for path in sorted((MATRICES / "tridiagonal").glob("*.dat"))[::4]:
        a, (e, d) = hsdc.read_matrix(path), read_tridiagonal(path.stem)
        assert_array_equal(a.diagonal(), d)
        assert_array_equal(a.diagonal(-1), e[1:])
