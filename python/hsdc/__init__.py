"""All eigenvalues and eigenvectors of large banded and HODLR matrices in near-linear time."""

from importlib.metadata import version as _version

from hsdc import gallery, plot
from hsdc._core import NumericalError
from hsdc._eigenvectors import Eigenvectors
from hsdc._function import MatrixFunction
from hsdc._hodlr import HODLRMatrix
from hsdc._hodlr_blocks import Block
from hsdc._hodlr_factor import LUFactors
from hsdc._info import Info, Step
from hsdc._options import SDCOptions, SecularOptions
from hsdc._projectors import count_eigenvalues, sign, spectral_projector
from hsdc._result import EighResult, Errors
from hsdc._solvers import eigh, eigh_banded, eigh_tridiagonal
from hsdc._storage import load, save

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
    "load",
    "plot",
    "save",
    "sign",
    "spectral_projector",
]
