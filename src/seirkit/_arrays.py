"""Names for the array types in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]


def narrow(integers: Integers) -> Integers:
    """In half the space, for arrays with an entry for each row of a long table. Widen them before multiplying."""
    return integers.astype(np.int32, copy=False)
