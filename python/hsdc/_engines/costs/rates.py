"""Every time that hsdc assumes, in seconds. ``python -m bench costs`` fits the rates.

Each is the time of one unit of work in real arithmetic. The matrix has order n and bandwidth b, and
k eigenvalues are wanted. All are for one machine, that of docs/benchmarks.md.
"""

# The engines, on two cores. Only the ratios between their times matter.

EVD_CUBE = 3.4e-11  # all eigenpairs of a dense matrix or leaf, for each n³
EVD_SQUARE = 3.7e-8  # and for each n²
EVD_VALUES_CUBE = 2.5e-11  # its eigenvalues alone, for each n³
EVD_VALUES_SQUARE = 2.3e-8  # and for each n²
STEVD_CALL = 2e-4  # all eigenpairs of a tridiagonal matrix, whatever its size
STEVD_CUBE = 1.6e-11  # and for each n³
STEVD_SQUARE = 2.2e-8  # and for each n²
STERF_SQUARE = 1.6e-8  # its eigenvalues alone, for each n²
BAND_SQUARE = 4e-9  # making a band tridiagonal, for each n²
BAND_ROTATION = 7e-10  # and for each n² b
BISECTION = 1.9e-7  # one eigenvalue of a tridiagonal matrix, for each row
INVERSE_ITERATION = 1e-7  # its eigenvector, for each row
OVERLAP = 5e-10  # keeping k such vectors orthogonal, for each n k²

SECULAR_CALL = 4e-4  # a solve, whatever its size
SECULAR_CARRY = 2.2e-9  # one entry through one update, which is the unit of `Workload.time`
SECULAR_COPY = 4e-10  # one byte of the copies of a HODLR matrix
TREE_CALL = 5e-4  # the separator tree of a mesh, whatever its size
TREE_ROW = 4e-6  # and for each row

SDC_CALL = 3e-4  # a solve, whatever its size
SDC_CHAIN_ROW = 5e-6  # a divide step on chains, for each row
SDC_CHAIN_RANK = 2e-9  # and for each row and square of the projector's rank
SDC_HODLR = 1.2e-9  # a divide step in HODLR form, for each entry and unit of rank

SUBSET_CALL = 7.5e-3  # a solve, whatever its size
SUBSET_STEP = 1e-4  # and for each eigenpair
PROJECTION = 1.5e-10  # one Lanczos vector against another, for each row
SOLVE_ROW = 4e-8  # a solve and the products for one vector of a block, for each row
SOLVE_ENTRY = 2.5e-10  # and for each entry of L
PRODUCT_ENTRY = 6e-10  # a sparse product for one vector of a block, for each entry
LDL_FLOP = 3.8e-11  # factoring stored entries, for each operation
LDL_ENTRY = 8e-9  # and for each entry of L, or four that a front passes on
MINIMUM_DEGREE = 4e-8  # that order, for each edge of the graph or fifth of a node
HODLR_FACTOR_ENTRY = 1e-7  # factoring a HODLR matrix, for each entry of the factors
HODLR_FACTOR_RANK = 3e-9  # and for each entry and unit of rank
HODLR_SOLVE_ENTRY = 1e-9  # a solve or product with it, for each entry

# What `hsdc.linalg` weighs besides, on one core, where SciPy's serial drivers are hardest to beat.
# SciPy's rates are on the low side, so that a close race goes to SciPy.
# SuperLU's two for each entry are twice the fit, since whole calls of `eigsh` on meshes take that.

SCIPY_BISECTION = 2e-7  # one eigenvalue of a tridiagonal block, for each row
SCIPY_INVERSE_ITERATION = 5e-8  # its eigenvector, for each row
SCIPY_OVERLAP = 3.5e-10  # keeping k such vectors orthogonal, for each row and k²
SCIPY_STERF_SQUARE = 1e-8  # all eigenvalues of a tridiagonal matrix, for each n²
SCIPY_STEVD_SQUARE = 1.4e-8  # all its eigenpairs, for each n²
SCIPY_STEVD_CUBE = 1.7e-11  # and for each n³
SCIPY_BAND_SQUARE = 3e-9  # making a band tridiagonal, for each n² √b
SCIPY_BAND_ROTATIONS = 7e-11  # gathering those rotations, for each n³
SCIPY_BAND_BACK = 5e-11  # applying them to the eigenvectors, for each n² k
SCIPY_DENSE_CUBE = 3.3e-11  # reflections, for each n³ to tridiagonal form and each n² k back
SCIPY_DENSE_SQUARE = 1.5e-8  # the eigenvalues of that form, for each n²
SCIPY_DENSE_VECTOR = 7e-8  # its eigenvectors, for each n k

ARPACK_STEP = 1.5e-5  # one step of SciPy's `eigsh`, whatever its size
ARPACK_BASIS = 6e-10  # and for each entry of its basis
ARPACK_PRODUCT = 8e-10  # and for each entry that it multiplies by
SUPERLU_ROW = 4e-8  # factoring, for each row
SUPERLU_ENTRY = 2.4e-8  # and for each entry of L
SUPERLU_FLOP = 6e-10  # and for each operation of our own LDLᴴ
SUPERLU_SOLVE_ROW = 6e-9  # a solve with those factors, for each row
SUPERLU_SOLVE_ENTRY = 2.2e-9  # and for each entry of L

FORM_WRITE = 4e-9  # writing one entry of a dense Q
FORM_UPDATE = 1e-8  # computing it from the secular engine's factors, for each row of a separator
FORM_SUBSTITUTE = 5e-10  # or by substitution, likewise

# Limits, which are chosen and not fitted.

LOOK_AT_BAND = 4e-3  # SciPy keeps a shorter call on a band, where asking the engines would show
LOOK_AT_ROW = 3e-6  # and so much more for each row
LOOK_AT_ARRAY = 0.06  # the same for an array, which must be scanned and ordered
LOOK_AT_ENTRY = 4e-7  # the same for `eigsh`, for each stored entry
WORTH_OF_LOW_EIGENVALUES = 1.0  # the wait that right ones are always worth, on a graded matrix
WORTH_OF_A_COUNT = 1.0  # a subset is always counted if a factorisation takes less
