"""Checks an installed hsdc. The argument is where its LAPACK should come from."""

import sys
from pathlib import Path

import numpy as np

import hsdc

package = Path(hsdc.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
assert (package / "_core.pyi").exists()
assert hsdc._core.lapack_source == sys.argv[1]

band = hsdc.gallery.clement(400)
for options in (hsdc.SDCOptions(leaf_size=32, n_stop=120), hsdc.SecularOptions()):
    result = hsdc.eigh_banded(band, options=options)
    assert result.info.steps
    assert np.abs(result.eigenvalues - np.arange(-399, 400, 2)).max() <= 399e-10
    assert max(result.errors(band)) <= 1e-10
    print(result)
