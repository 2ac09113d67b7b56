"""Eigenvalues and eigenvectors of large banded, sparse and HODLR matrices, and of pairs of them."""

from importlib.metadata import version as _version

from hsdc import _state, gallery, linalg, plot
from hsdc._api.projectors import count_eigenvalues, sign, spectral_projector
from hsdc._api.solvers import eigh, eigh_banded, eigh_tridiagonal
from hsdc._core import NumericalError
from hsdc._engines.sdc.options import SDCOptions
from hsdc._engines.secular import SecularOptions
from hsdc._io.readers import read_matrix
from hsdc._io.storage import load, save
from hsdc._matrices.hodlr.blocks import Block
from hsdc._matrices.hodlr.factor import LUFactors
from hsdc._matrices.hodlr.matrix import HODLRMatrix
from hsdc._matrices.hodlr.points import order_points
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.function import MatrixFunction
from hsdc._results.info import Info, Step
from hsdc._results.result import EighResult, Errors

__version__ = _version("hsdc")

__all__ = [
    "Block",
    "Eigenvectors",
    "EighResult",
    "Errors",
    "HODLRMatrix",
    "Info",
    "LUFactors",
    "MatrixFunction",
    "NumericalError",
    "SDCOptions",
    "SecularOptions",
    "Step",
    "count_eigenvalues",
    "eigh",
    "eigh_banded",
    "eigh_tridiagonal",
    "gallery",
    "linalg",
    "load",
    "order_points",
    "plot",
    "read_matrix",
    "save",
    "sign",
    "spectral_projector",
]

_state.register()
