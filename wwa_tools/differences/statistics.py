"""Each group's partial correlations and lagged effects, with their variances, under any labels.

An estimate comes from the group's scatter matrix. Its variance comes from the influences of the
group's own units, so it follows their tails, their holes and the dependence within a subject. That
keeps the level when the groups differ in those, and the labels are not exchangeable.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wwa_tools.differences.alignment import ridge, sums
from wwa_tools.differences.units import Units

_CELLS_AT_ONCE = 2**19
_FEW_ROWS = 15
"""A group of this size takes half of its variance from the pool, as its own says little."""


class Estimates(NamedTuple):
    """(shuffle, group, quantity): Fisher's z of each pair, and then each lagged effect."""

    value: NDArray
    variance: NDArray


class Statistics:
    """All that does not depend on the labels is worked out once, from the pooled units."""

    def __init__(self, units: Units, p: int) -> None:
        self.units, self.p, width = units, p, units.width
        self.first, self.second = np.triu_indices(p, 1)
        self.pairs = len(self.first)
        self.ridge = ridge(width, units.df.sum())
        self.pooled = self._correlations(units.total)[0]
        self.centre = self._quantities(self.pooled)

        # A quantity is about a product of two residuals, whose positions in `_sizes` these are.
        cause, effect = np.divmod(np.arange((width - p) * p), p)
        self._ends = np.append(self.first, 2 * p + cause), np.append(self.second, p + effect)
        influences, self._sizes = self._influences()
        lost = units.holes[:, np.append(self.first, p + cause)]
        lost |= units.holes[:, np.append(self.second, effect)]
        self._holed, which = np.unique(units.holed, return_inverse=True)
        self._lost = sums(lost.astype(np.float32), which) if len(lost) else lost
        # Within a pair, what its sides have in common cancels.
        members = np.bincount(units.block).astype(np.float32)[:, None]
        if len(members) > 1:
            influences -= (sums(influences, units.block) / members)[units.block]
            influences *= np.sqrt(members / (members - 1).clip(1))[units.block]
        self._squares = np.square(influences, out=influences)
        self.pooled_variance = self._variances(np.ones((1, len(units.df))))[0] + 1e-30

    def estimates(self, labels: NDArray) -> Estimates:
        """For each row of `labels`, which gives each unit a group."""
        units, scatters = self.units, self.units.scatters(labels)
        member = labels[:, None, :] == np.arange(scatters.shape[1])[:, None]
        correlations, terms = self._correlations(scatters)
        rows = (member @ units.df).clip(1)[..., None]
        df = (rows - terms[..., None]).clip(1)

        # A group may have fewer rows than columns. So it borrows rows from the pool, and its
        # departure from the pool is then scaled back up. A filled hole is borrowed as well.
        pool = np.average(correlations, 1, np.broadcast_to(df[..., None], correlations.shape))
        pool, own = pool[:, None], df / (df + units.width * (units.width + 1) / 2)
        centre = self._quantities(pool)
        departure = self._quantities(pool + own[..., None] * (correlations - pool)) - centre
        lost = member[..., self._holed] @ self._lost
        seen = (1 - lost / (member @ units.length)[..., None]).clip(0.05)

        variance = self._variances(member.reshape(-1, len(units.df))).reshape(departure.shape)
        typical = self.pooled_variance * units.df.sum() / rows
        doubt = 1 / (1 + (rows / _FEW_ROWS) ** 4)
        variance = (variance + typical / member.sum(axis=-1, keepdims=True) / 10) ** (1 - doubt)
        variance *= typical**doubt * rows / df
        return Estimates(centre + departure / own / seen, variance / seen**2)

    def _correlations(self, scatter: NDArray) -> tuple[NDArray, NDArray]:
        """Of the values given the design, with the ridge added; and the rank of the design."""
        width = self.units.width
        design, cross = scatter[..., width:, width:], scatter[..., width:, :width]
        solver = _pseudo_inverse(design)
        left = scatter[..., :width, :width] - cross.swapaxes(-1, -2) @ solver @ cross
        sd = np.sqrt(np.einsum("...ii->...i", left).clip(1e-9))
        found = left / sd[..., None] / sd[..., None, :]
        found[..., np.arange(width), np.arange(width)] = 1 + self.ridge
        return found, np.einsum("...ij,...ji->...", solver, design)

    def _quantities(self, correlations: NDArray) -> NDArray:
        p, K = self.p, np.linalg.inv(correlations)
        sd = np.sqrt(np.einsum("...ii->...i", K))
        partial = -K[..., self.first, self.second] / sd[..., self.first] / sd[..., self.second]
        z = np.arctanh(partial.clip(-1 + 1e-15, 1 - 1e-15))
        if self.units.width == p:
            return z
        effects = np.linalg.solve(correlations[..., p:, p:], correlations[..., p:, :p])
        return np.concatenate([z, effects.reshape(*z.shape[:-1], -1)], axis=-1)

    def _influences(self) -> tuple[NDArray, NDArray]:
        """For each unit, the derivative of the pooled quantities along its scatter matrix; and the
        sums of squares of its residuals, in units of their pooled variances."""
        p, width, total = self.p, self.units.width, self.units.total
        slopes = _pseudo_inverse(total[width:, width:]) @ total[width:, :width]
        rows = self.units.rows[:, :width] - self.units.rows[:, width:] @ slopes
        rows *= np.sqrt(self.units.df.sum() / (rows**2).sum(axis=0).clip(1e-300))

        # The columns of `maps` turn a row into residuals: of a node given all else, of a node
        # given the past, and of a past value given the rest of the past.
        K, past = np.linalg.inv(self.pooled), np.linalg.inv(self.pooled[p:, p:])
        effects = past @ self.pooled[p:, :p]
        maps = [K[:, :p] / np.sqrt(K.diagonal()[:p])]
        if width > p:
            maps += [np.vstack([np.eye(p), -effects]), np.pad(past, ((p, 0), (0, 0)))]
        to_residuals = np.hstack(maps)
        variances = np.sum(to_residuals * (self.pooled @ to_residuals), axis=0)
        partial = np.tanh(self.centre[: self.pairs])

        count = len(self.units.df)
        influences = np.empty((count, len(self.centre)), np.float32)
        sizes = np.empty((count, len(variances)), np.float32)
        for chosen, own in _alike(rows, self.units.owner, _CELLS_AT_ONCE // len(variances)):
            squares, residuals = (own**2).sum(axis=1), own @ to_residuals
            products = residuals.swapaxes(1, 2) @ residuals
            if self.ridge > 1e-6:
                products += self.ridge * (to_residuals.T * squares[:, None, :]) @ to_residuals
            sizes[chosen] = size = np.einsum("uii->ui", products) / variances
            change = products[:, self._ends[0], self._ends[1]]
            change[:, : self.pairs] += partial / 2 * (size[:, self.first] + size[:, self.second])
            change[:, : self.pairs] /= (1 - partial**2).clip(1e-15)
            rescaling = effects / 2 * (squares[:, p:, None] - squares[:, None, :p])
            change[:, self.pairs :] += rescaling.reshape(len(chosen), -1)
            influences[chosen] = change
        return influences, sizes

    def _variances(self, member: NDArray) -> NDArray:
        """Of the estimates from the units that each row of `member` marks."""
        member = member.astype(np.float32)
        sizes = (member @ self._sizes).astype(float) + 1e-9
        return (member @ self._squares) / (sizes[:, self._ends[0]] * sizes[:, self._ends[1]])


def _pseudo_inverse(design: NDArray) -> NDArray:
    return np.linalg.pinv(design, 1e-9, hermitian=True) if design.size else design


def _alike(rows: NDArray, owner: NDArray, room: int) -> Iterator[tuple[NDArray, NDArray]]:
    """Batches of units that own equally many rows: their numbers, and (unit, row, column)."""
    order, counts = np.argsort(owner, kind="stable"), np.bincount(owner)
    starts = counts.cumsum() - counts
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        step = max(1, room // max(count, rows.shape[1]))
        for chosen in np.split(alike, range(step, len(alike), step)):
            yield chosen, rows[order[starts[chosen, None] + np.arange(count)]]
