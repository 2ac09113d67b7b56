"""The order in which the rows of a pencil are eliminated, and its symbolic analysis."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse

from hsdc import _core
from hsdc._base.arrays import Array
from hsdc._engines.costs import factors as model
from hsdc._matrices.ordering import nested_dissection

#: A better order is expected to save this share of the time that depends on the order.
_SAVING = 0.4


class Orders:
    """The rows' own order, minimum degree and nested dissection each cost more, and fill less.

    The next is tried only if the work that is expected would repay it.
    """

    def __init__(self, graph: _core.Graph, entries: int, item: int) -> None:
        """The matrices have so many `entries`, of `item` bytes each."""
        self._graph, self._entries, self._item = graph, entries, item
        self._untried: list[tuple[float, Callable[[], Array]]] = [
            (model.minimum_degree_seconds(graph.size, graph.edges), graph.minimum_degree),
            (model.dissection_seconds(graph.size, graph.edges), lambda: self._dissected),
        ]
        #: Of the graph's nodes.
        self.best: Array = np.arange(graph.size)
        self._analysis: _core.Analysis | None = None

    def adopt(self, order: Array) -> None:
        """Settles on an order that was found before."""
        self.best, self._analysis, self._untried = order, None, []

    def analysis(self, pairs: int) -> _core.Analysis:
        """Of the best order that a search for so many eigenpairs repays."""
        analysis = self._analysis or _core.Analysis(self._graph, self.best)
        while self._untried and analysis.work.entries > self._entries:
            seconds, find = self._untried[0]
            if _SAVING * self._seconds(analysis, pairs) < seconds:
                break
            other = _core.Analysis(self._graph, order := find())
            del self._untried[0]
            if self._seconds(other, pairs) < self._seconds(analysis, pairs):
                analysis, self.best = other, order
                self._analysis = analysis
        self._analysis = analysis
        return analysis

    def _seconds(self, analysis: _core.Analysis, pairs: int) -> float:
        return model.of_sparse(analysis.work, 0, self._item).seconds(pairs)

    @cached_property
    def _dissected(self) -> Array:
        firsts, starts, ends = self._graph.arrays()
        nodes = len(firsts) - 1
        edges = scipy.sparse.csr_array((np.ones(len(ends), bool), ends, starts), (nodes, nodes))
        return nested_dissection(edges, np.diff(firsts))

    def dissection(self) -> Array:
        """The rows in an order in which each separator follows its parts."""
        firsts = self._graph.arrays()[0]
        sizes = np.diff(firsts)[self._dissected]
        offsets = firsts[self._dissected] - (np.cumsum(sizes) - sizes)
        return np.asarray(np.repeat(offsets, sizes) + np.arange(firsts[-1]))
