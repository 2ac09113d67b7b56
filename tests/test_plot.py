"""The plots draw what the objects hold."""

import pytest
from support import SMALL, each_engine

import hsdc

figure = pytest.importorskip("matplotlib.figure")
BAND = hsdc.gallery.toeplitz4(256)


@pytest.fixture
def ax():
    return figure.Figure().subplots()


def test_blocks_labels_each_low_rank_block(ax):
    hsdc.plot.blocks(hsdc.HODLRMatrix.from_banded(BAND, leaf_size=64), ax)
    assert [text.get_text() for text in ax.texts] == ["4"] * 6
    assert len(ax.collections[0].get_paths()) == 10


def test_the_density_integrates_to_one(ax):
    hsdc.plot.spectrum(hsdc.eigh_banded(BAND), ax)
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(1)


@each_engine
def test_tree_draws_a_bar_for_each_step(ax, method):
    result = hsdc.eigh_banded(BAND, **SMALL[method])
    hsdc.plot.tree(result, ax)
    assert len(ax.collections[0].get_paths()) == len(result.info.steps) + len(
        result.info.dense_sizes
    )
