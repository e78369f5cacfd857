"""Small systems of normal equations, for which LAPACK's set-up would cost more than the work."""

from mrscli.aliases import Floats
from mrscli.compiled import kernel

DEPENDENT = 1e-13
"""A column of which the earlier ones leave less than this share adds nothing."""


@kernel
def solve_normal(matrix: Floats, vector: Floats) -> None:
    """Replace `vector` by the solution, using up `matrix`. A column that adds nothing gets zero."""
    size = vector.size
    for i in range(size):
        whole = matrix[i, i]
        for k in range(i):
            factor = matrix[k, i] / matrix[k, k] if matrix[k, k] else 0.0
            vector[i] -= factor * vector[k]
            for j in range(i, size):
                matrix[i, j] -= factor * matrix[k, j]
        if not matrix[i, i] > DEPENDENT * whole:
            matrix[i, i] = 0.0
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] = vector[i] / matrix[i, i] if matrix[i, i] else 0.0
