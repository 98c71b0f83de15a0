"""This module solves small linear systems within a kernel.

Numba's `np.linalg.solve` raises an error on a singular matrix, and gives no determinant.
"""

from solvers.arrays import Floats
from solvers.kernels.kernel import kernel


@kernel()
def solve_linear(system: Floats) -> float:
    """Solve for each column beyond the square, in place, and return the determinant's sign.

    This is Gaussian elimination. An unknown that the equations leave free becomes 0.
    """
    size, sign = len(system), 1.0
    for k in range(size):
        best = k
        for row in range(k, size):
            best = row if abs(system[row, k]) > abs(system[best, k]) else best
        for column in range(k, system.shape[1] if best != k else 0):
            system[k, column], system[best, column] = system[best, column], system[k, column]
        sign *= (1 if best == k else -1) * (1 if system[k, k] > 0 else -1)
        pivot = system[k, k + 1 :]
        for row in range(k + 1, size):
            if system[row, k] != 0:
                factor, rest = system[row, k] / system[k, k], system[row, k + 1 :]
                for column in range(len(rest)):
                    rest[column] -= factor * pivot[column]
    for side in range(size, system.shape[1]):
        for k in range(size - 1, -1, -1):
            value = system[k, side]
            for column in range(k + 1, size):
                value -= system[k, column] * system[column, side]
            system[k, side] = value / system[k, k] if system[k, k] != 0 else 0.0
    return sign
