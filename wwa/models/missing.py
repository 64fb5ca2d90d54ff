"""Gaussian rows with cells that are missing at random."""

from collections.abc import Mapping

import numpy as np

from wwa.errors import InputError
from wwa.models.base import Change, Data, Model, hole_moments
from wwa.models.mean import draw_mean, integrate_mean
from wwa.numerics.dense import cholesky, gather, padded, solve, solve_transposed, zeros
from wwa.numerics.jit import compiled
from wwa.samplers import State


class MissingValues(Model):
    """`Rows` with nothing but holes and one mean: complete rows are summed once and for all.

    If there is a mean, the cells should be centred roughly, which keeps sums of squares accurate.
    """

    def start(self, data: Data, state: State) -> None:
        values, p = data.cells, len(data.scatter)
        assert values is not None
        missing = np.isnan(values)
        incomplete = missing.any(axis=1)
        complete = values[~incomplete]
        self.n, self.has_mean = len(values), data.has_mean
        self.complete_total = complete.sum(axis=0)
        self.complete_products = complete.T @ complete
        # Rows that miss the same cells become neighbours, to share a factorisation.
        rows = np.flatnonzero(incomplete)[np.lexsort(missing[incomplete].T)]
        self.missing = np.ascontiguousarray(missing[rows])
        self.rows = np.ascontiguousarray(np.where(self.missing, 0.0, values[rows]))
        i, j = np.nonzero(self.missing)
        self.holes = (i * p + j)[np.argsort(rows[i], kind="stable")]  # in the table's order
        self.U = zeros(padded(p), p)
        impute(self.rows[:0], self.missing[:0], np.empty(0), self.U, self.U, state.rng)

    def update(self, state: State) -> Change:
        K, rng = state.K, state.rng
        try:
            mean = draw_mean(self._total(), self.n, K, rng) if self.has_mean else np.zeros(len(K))
            impute(self.rows, self.missing, mean, K, self.U, rng)
            self.mean = mean
        except np.linalg.LinAlgError:
            raise InputError(
                "The missing cells cannot be imputed in double precision: some columns are copies "
                'or sums of others, and are huge beside the rate. Use transform="standardize" '
                "(--transform standardize), or leave them out (exclude=, --exclude)."
            ) from None
        products = self.complete_products + self.rows.T @ self.rows
        if self.has_mean:
            return Change(*integrate_mean(products, self._total(), self.n))
        return Change(products, float(self.n))

    def draw(self) -> dict[str, np.ndarray]:
        return {"mean": self.mean} | hole_moments(self.rows.take(self.holes))

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"imputed": self.rows[self.missing]}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.rows[self.missing] = arrays["imputed"]

    def _total(self) -> np.ndarray:
        return self.complete_total + self.rows.sum(axis=0)


@compiled
def impute(
    rows: np.ndarray,
    missing: np.ndarray,
    mean: np.ndarray,
    K: np.ndarray,
    U: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Redraw each row's missing cells M together, given its observed cells O.

    With K_MM = UᵀU and standard normal e: y_M − μ_M = U⁻¹(e − U⁻ᵀ K_MO (y_O − μ_O)).
    U is scratch memory for `cholesky`.
    """
    p = len(mean)
    holes, centred, x = np.empty(p, np.uint32), np.empty(p), np.empty(p)
    factorised = False
    for i in range(len(rows)):
        size = 0
        for j in range(p):
            factorised &= missing[i, j] == missing[i - 1, j]
            centred[j] = 0.0 if missing[i, j] else rows[i, j] - mean[j]
            if missing[i, j]:
                holes[size] = j
                size += 1
        if not factorised:
            gather(U, K, holes, size)
            factorised = cholesky(U, size)
            if not factorised:
                raise np.linalg.LinAlgError("K is not positive definite.")
        for a in range(size):
            pull = 0.0
            for j in range(p):
                pull += K[holes[a], j] * centred[j]
            x[a] = pull
        solve_transposed(U, size, x)
        for a in range(size):
            x[a] = rng.standard_normal() - x[a]
        solve(U, size, x)
        for a in range(size):
            rows[i, holes[a]] = mean[holes[a]] + x[a]


@compiled
def impute_cells(
    imputed: np.ndarray,
    holes: np.ndarray,
    lines: np.ndarray,
    E: np.ndarray,
    weights: np.ndarray,
    who: np.ndarray,
    C: np.ndarray,
    CK: np.ndarray,
    prior: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Redraw each missing cell given all the innovations E that it enters, its own and later ones.

    C[who[line]] takes a row beside its lags to the innovation of that line. `prior` has a mean
    and a precision for each hole, which is 0 unless its row is explained by no line.
    """
    p, width = C.shape[1] // lines.shape[1], E.shape[1]
    for cell in range(len(holes)):
        t, j = holes[cell, 0], holes[cell, 1]
        P = prior[1, cell]
        h = P * (prior[0, cell] - imputed[cell])
        for lag, line in enumerate(lines[t]):
            if line >= 0:
                s, k, weight = who[line], lag * p + j, weights[line]
                for i in range(width):
                    P += weight * CK[s, k, i] * C[s, k, i]
                    h -= weight * CK[s, k, i] * E[line, i]
        move = h / P + rng.standard_normal() / np.sqrt(P)
        imputed[cell] += move
        for lag, line in enumerate(lines[t]):
            if line >= 0:
                s, k = who[line], lag * p + j
                for i in range(width):
                    E[line, i] += move * C[s, k, i]
