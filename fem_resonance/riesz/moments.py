"""Contour moments, and the poles that their Hankel pencil gives.

If a rule (zᵢ, wᵢ) integrates polynomials exactly, a pole p with residue R adds R·b(p)·pᵏ to the
k-th moment, where b(p) = Σ wᵢ / (zᵢ − p) is near 1 inside the contour and falls off outside.
So a coarse rule changes the residues, but not the poles.
"""

from dataclasses import dataclass

import numpy as np


def moments(nodes: np.ndarray, weights: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Returns μₖ = Σ wᵢ zᵢᵏ valuesᵢ for k < count; values has shape (nodes, ...)."""
    return np.tensordot(weights * nodes ** np.arange(count)[:, None], values, axes=1)


def exact_on_polynomials(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Returns the nearest weights that give ∮ zᵏ dz = 0 for k below half the number of nodes."""
    powers, _ = np.linalg.qr(np.vander(nodes, min(len(nodes) // 2, 96), increasing=True))
    return weights - powers.conj() @ (powers.T @ weights)


def filter_value(nodes: np.ndarray, weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Returns b(p) at each point."""
    return (weights / (nodes - points[:, None])).sum(axis=1)


@dataclass(frozen=True)
class Pencil:
    """Holds a realisation μₖ = left · matrixᵏ · right of a sequence of matrix moments."""

    left: np.ndarray
    matrix: np.ndarray
    right: np.ndarray

    @property
    def rank(self) -> int:
        return len(self.matrix)

    def principal_part(self, z: complex) -> np.ndarray:
        """Returns Σ R·b(p) / (z − p) over the poles."""
        return self.left @ np.linalg.solve(z * np.eye(self.rank) - self.matrix, self.right)

    def poles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the poles, and columns and rows whose outer products are R·b(p)."""
        values, vectors = np.linalg.eig(self.matrix)
        try:
            rows = np.linalg.solve(vectors, self.right)
        except np.linalg.LinAlgError:  # an exact Jordan block
            rows = np.linalg.pinv(vectors) @ self.right
        return values, self.left @ vectors, rows


def hankel_pencil(sequence: np.ndarray, noise: float, max_rank: int | None = None) -> Pencil:
    """Returns the pencil of 2K moments (2K, rows, columns), without the singular values below
    `noise`.
    """
    blocks, rows, columns = len(sequence) // 2, *sequence.shape[1:]
    index = np.add.outer(np.arange(blocks), np.arange(blocks))
    first, second = (
        sequence[index + shift].transpose(0, 2, 1, 3).reshape(blocks * rows, blocks * columns)
        for shift in (0, 1)
    )
    u, singular, vh = np.linalg.svd(first, full_matrices=False)
    rank = int(np.sum(singular[:max_rank] > noise))
    u, root, vh = u[:, :rank], np.sqrt(singular[:rank]), vh[:rank]
    matrix = (u.conj().T @ second @ vh.conj().T) / np.outer(root, root)
    return Pencil(u[:rows] * root, matrix, root[:, None] * vh[:, :columns])
