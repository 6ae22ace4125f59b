"""Direct solvers: PARDISO where it is installed, tuned SuperLU elsewhere, LAPACK when dense."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fem_resonance.base.deadline import check_time
from fem_resonance.base.errors import InputError

# solve(rhs), or solve(rhs, True) for the transposed matrix
Solve = Callable[..., np.ndarray]
SOLVER_VARIABLE = "FEM_RESONANCE_SOLVER"
_TRANSPOSED = 11  # PARDISO's iparm that is 2 for a solve with the transposed matrix
_PERTURBED_PIVOTS = 13  # PARDISO's iparm that counts the zero pivots which it replaced
_OUT_OF_MEMORY = ("not enough", "integer overflow")  # as the package words its errors


def sparse_backend() -> str:
    """Returns 'pardiso' or 'superlu', for finite element matrices."""
    wanted = os.environ.get(SOLVER_VARIABLE, "").lower()
    if wanted not in ("", "pardiso", "superlu"):
        raise InputError(f"{SOLVER_VARIABLE} = {wanted!r} is no solver. Use pardiso or superlu.")
    if wanted == "superlu":
        return wanted
    try:
        import pymklpardiso  # noqa: F401
    except ImportError:
        if wanted:
            raise InputError(
                f"{SOLVER_VARIABLE} = 'pardiso', but py-mkl-pardiso is not installed. "
                "Install it or unset the variable."
            ) from None
        return "superlu"
    return "pardiso"


def factorize(matrix: Any, symmetric: bool = False) -> Solve:
    """Returns LU of a dense or sparse matrix.

    Raises LinAlgError if it is singular or not finite.
    """
    if not np.isfinite(matrix.data if sp.issparse(matrix) else matrix).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    if not sp.issparse(matrix):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
            factors = scipy.linalg.lu_factor(np.asarray(matrix, complex), check_finite=False)
        if not factors[0].diagonal().all():
            raise np.linalg.LinAlgError("the matrix is singular")
        return lambda rhs, transposed=False: scipy.linalg.lu_solve(
            factors, rhs, int(transposed), check_finite=False
        )
    matrix = sp.csc_matrix(matrix, dtype=complex)
    # SuperLU's defaults are some 40 times slower on finite element matrices.
    tuning = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0.01 if symmetric else 0.1,
        "options": {"SymmetricMode": True},
    }
    try:
        lu = splu(matrix, **(tuning if symmetric or _like_a_mesh(matrix) else {}))
    except RuntimeError as error:
        if "MALLOC" in str(error).upper():
            raise MemoryError(str(error)) from None
        raise np.linalg.LinAlgError(str(error)) from None
    return lambda rhs, transposed=False: lu.solve(
        np.asarray(rhs, complex), "T" if transposed else "N"
    )


def _like_a_mesh(matrix: sp.csc_matrix) -> bool:
    """Says whether the diagonal is full, and the pattern nearly symmetric."""
    pattern = matrix.astype(bool)
    return bool(matrix.diagonal().all()) and (pattern + pattern.T).nnz < 1.3 * pattern.nnz


class Pattern:
    """Factorises matrices that share one symmetric pattern (CSR, with the diagonal).

    Of `symmetric` matrices it takes the upper triangle. A factorisation is valid until the next
    one: PARDISO reuses its analysis and its memory.
    """

    def __init__(self, indptr: np.ndarray, indices: np.ndarray, symmetric: bool = True) -> None:
        self._indptr, self._indices, self._symmetric = indptr, indices, symmetric
        self._size = len(indptr) - 1
        self._rows = np.repeat(np.arange(self._size, dtype=np.int32), np.diff(indptr))
        self._diagonal = np.flatnonzero(self._rows == indices)
        self._pardiso: dict[bool, Any] = {}

    def factorize(self, values: np.ndarray) -> Solve:
        check_time()
        if not np.isfinite(values).all():
            raise np.linalg.LinAlgError("the matrix is not finite")
        diagonal = np.abs(values[self._diagonal])
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        values = values * (scale[self._rows] * scale[self._indices])
        solve = self._with_pardiso(values) if sparse_backend() == "pardiso" else None
        if solve is None:
            matrix = sp.csr_matrix((values, self._indices, self._indptr), shape=(self._size,) * 2)
            solve = factorize(
                matrix + sp.triu(matrix, 1).T if self._symmetric else matrix, self._symmetric
            )

        def scaled_solve(rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
            factor = scale if rhs.ndim == 1 else scale[:, None]
            return factor * solve(np.asfortranarray(factor * rhs, dtype=complex), transposed)

        return scaled_solve

    def _with_pardiso(self, values: np.ndarray) -> Solve | None:
        """Returns a solver, or None if it met a zero pivot.

        SuperLU pivots further, and tells a singular matrix.
        """

        # The package drops the factors when a setting changes, so Tᵀ needs a solver of its own.
        @cache
        def factored(transposed: bool) -> Any:
            with _pardiso_errors():
                if transposed in self._pardiso:
                    self._pardiso[transposed].refactor_values(values)
                else:
                    self._pardiso[transposed] = self._new_pardiso(values, transposed)
            return self._pardiso[transposed]

        if factored(False).get_iparm_value(_PERTURBED_PIVOTS):
            return None

        def solve(rhs: np.ndarray, transposed: bool) -> np.ndarray:
            solver = factored(transposed and not self._symmetric)
            with _pardiso_errors():
                return solver.solve(rhs)

        return solve

    def _new_pardiso(self, values: np.ndarray, transposed: bool) -> Any:
        # The package's Python wrapper checks each row in a loop, which takes longer than a
        # factorisation. Hence the class beneath it, and the exact version in pyproject.toml.
        from pymklpardiso._mkl_pardiso import (
            MTYPE_COMPLEX_STRUCT_SYM,
            MTYPE_COMPLEX_SYM,
            PardisoSolver,
        )

        solver = PardisoSolver(
            MTYPE_COMPLEX_SYM if self._symmetric else MTYPE_COMPLEX_STRUCT_SYM, 0
        )
        ordering = 0 if self._size < 80_000 else 2  # minimum degree, or nested dissection
        # Gradient fields on tiny cells give pivots of size (kh)², which must not be perturbed.
        for index, value in {
            0: 1,
            1: ordering,
            7: 0,
            9: 20,
            20: 1,
            _TRANSPOSED: 2 * transposed,
        }.items():
            solver.set_iparm(index, value)
        solver.set_pattern(
            ia=self._indptr.astype(np.int64), ja=self._indices.astype(np.int64), n=self._size
        )
        solver.factor(values)
        return solver


@contextmanager
def _pardiso_errors() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if any(words in str(error).lower() for words in _OUT_OF_MEMORY):
            raise MemoryError("the sparse factorisation does not fit in memory") from None
        raise np.linalg.LinAlgError(f"the sparse factorisation failed: {error}") from None
