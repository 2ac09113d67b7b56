"""SciPy's Hermitian eigensolvers, whatever a program has assigned to their public names.

hsdc calls these, so that ``scipy.linalg.eigh = hsdc.linalg.eigh`` cannot make it call itself.
"""

import scipy.linalg
import scipy.sparse.linalg

# The assignment may come before this import, but it leaves the module that defines them alone.
_home = getattr(scipy.linalg, "_decomp", scipy.linalg)
_sparse_home = getattr(scipy.sparse.linalg, "_eigen", scipy.sparse.linalg)

eig_banded = _home.eig_banded
eigh = _home.eigh
eigh_tridiagonal = _home.eigh_tridiagonal
eigsh = _sparse_home.eigsh
eigvals_banded = _home.eigvals_banded
eigvalsh = _home.eigvalsh
eigvalsh_tridiagonal = _home.eigvalsh_tridiagonal
