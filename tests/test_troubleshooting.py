"""Users search the page for the words of their message, so it must quote them rightly."""

import re

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator
from support import ROOT

import hsdc


def provoked(folder):
    """The messages that are put together from pieces, and so do not stand in the source."""

    def read(text):
        (folder / "a.txt").write_text(text)
        hsdc.read_matrix(folder / "a.txt")

    triangle = scipy.sparse.csr_array(np.triu(np.ones((300, 300))))
    for call in (
        lambda: hsdc.eigh(triangle),
        lambda: hsdc.eigh(np.ones((2, 3))),
        lambda: hsdc.eigh_banded(triangle),
        lambda: hsdc.eigh(aslinearoperator(triangle), subset_by_index=(0, 0)),
        lambda: read("0 1\n1 2\n2 3\n"),
        lambda: read("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1\n"),
    ):
        try:
            call()
        except (ValueError, TypeError, MemoryError) as error:
            yield str(error)


def test_each_quoted_message_is_one_that_hsdc_gives(tmp_path):
    files = [*ROOT.glob("python/hsdc/**/*.py"), *ROOT.glob("cpp/[is]*/**/*.[ch]pp")]
    source = "".join(path.read_text("utf-8") for path in files)
    known = re.sub(r'",?\s+f?"', "", source) + "\n".join(provoked(tmp_path))
    page = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    quotes = re.findall(r"^> \S+: (.+)", page, re.MULTILINE)
    assert quotes
    assert [q for q in quotes if not all(part.strip() in known for part in q.split("…"))] == []
