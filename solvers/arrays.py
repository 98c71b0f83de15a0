"""This module names the kinds of array that the solvers pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
"""A set of sites as one flag a site, or several such sets as rows."""
Counts = NDArray[np.int8]
Bidders = NDArray[np.uint8]
"""Who of some players bids for each site, with one bit a player. The first has the lowest."""
