"""What a shuffle moves as one: a row, a subject, or one side of a pair."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammaln

from wwa_tools.differences.alignment import align, ridge, sums
from wwa_tools.differences.ranks import Scorer, finely_graded
from wwa_tools.differences.sample import Sample


class Units:
    """A unit's scatter matrix is that of the `rows` of which it is the `owner`.

    Their columns are the sample's `width` values, and then the design. Each unit has a true
    `group`, and exchanges it only within its `block`.
    """

    def __init__(self, sample: Sample, rng: Generator) -> None:
        count, self.width = sample.values.shape
        ids = sample.subject if sample.pair is None else sample.pair
        if sample.bundle > 1:
            ids = _bundles(sample, rng)
        owner = np.arange(count) if ids is None else sample.within_groups(ids)
        first_rows = np.unique(owner, return_index=True)[1]
        self.group = sample.group[first_rows]
        self.block = np.zeros(len(first_rows), int)
        if sample.pair is not None:
            self.block = _blocks(sample.pair[first_rows])
        holes = np.isnan(sample.values)
        self.holes, self.holed = holes[holes.any(axis=1)], owner[holes.any(axis=1)]
        self.length = np.bincount(owner).astype(float)
        self.df = self.length.copy()
        self._gather(sample, owner)

        # An order of the units that depends neither on that of the rows nor on the labels.
        mixture = self.rows[:, : self.width] @ np.sqrt(1 + np.arange(self.width))
        self._order = np.argsort(np.bincount(self.owner, mixture**2), kind="stable")
        self._loosen(rng)

        self._scorer = None
        plain = sample.subject is None and sample.covariates is None and not sample.heavy_tails
        if sample.ranked and plain and len(columns := finely_graded(sample.values)):
            self._scorer = Scorer(self.rows, holes, columns)
        elif len(self.rows) > 2 * len(self.df) * self.rows.shape[1]:
            self._compress()
        self.total = self.rows.T @ self.rows

    def _gather(self, sample: Sample, owner: NDArray) -> None:
        """The aligned rows, followed by those that stand for holes and for subjects' means."""
        aligned = align(sample)
        rows = np.hstack([aligned.residuals, aligned.design])
        parts = [rows, np.pad(aligned.doubts, ((0, 0), (0, aligned.design.shape[1])))]
        owners = [owner, owner[aligned.doubted]]
        if sample.subject is not None:
            member = sample.within_groups(sample.subject)
            whose = owner[np.unique(member, return_index=True)[1]]
            self.df -= np.bincount(whose)
            if sample.lags:
                parts.append(_between_halves(rows, member))
                owners.append(whose)
        self.rows, self.owner = np.vstack(parts), np.concatenate(owners)

    def _loosen(self, rng: Generator) -> None:
        """Move each group's means, slopes and scales about as far as chance would.

        Alignment made them agree exactly, as they do in no shuffle, and in small groups that sets
        the true labels apart. The true groups' correlations do not change.
        """
        values, design = self.rows[:, : self.width], self.rows[:, self.width :]
        share = ridge(self.width, self.df.sum())
        covariance = values.T @ values / self.df.sum().clip(1) + share * np.eye(self.width)
        root = np.linalg.cholesky(covariance / (1 + share)).T
        (labels,) = self.shuffles(1, rng)
        variances = (
            sums(values**2, labels[self.owner]) / np.bincount(labels, self.df).clip(1)[:, None]
        )
        for g in dict.fromkeys(self.group[self._order].tolist()):
            own = self.group[self.owner] == g
            sizes, axes = np.linalg.eigh(design[own].T @ design[own])
            inverse_root = axes / np.sqrt(np.where(sizes > 1e-6, sizes, np.inf)) @ axes.T
            slopes = inverse_root @ rng.standard_normal((len(axes), self.width)) @ root
            values[own] = values[own] * np.sqrt(variances[g]).clip(0.5, 2) + design[own] @ slopes

    def _compress(self) -> None:
        """Replace each unit's rows by a triangle with the same scatter."""
        order = np.argsort(self.owner, kind="stable")
        each = np.split(self.rows[order], np.bincount(self.owner).cumsum()[:-1])
        triangles = [np.linalg.qr(own, "r") for own in each]
        self.rows = np.vstack(triangles)
        self.owner = np.repeat(np.arange(len(triangles)), [len(own) for own in triangles])

    def shuffles(self, count: int, rng: Generator) -> NDArray:
        """(shuffle, unit) labels."""
        group, block = self.group[self._order], self.block[self._order]
        lots = np.argsort(block + rng.random((count, len(block))), axis=1)
        labels = np.empty(lots.shape, np.int8)
        labels[:, self._order[np.argsort(block, kind="stable")]] = group[lots]
        return labels

    def scatters(self, labels: NDArray) -> NDArray:
        """(shuffle, group, column, column) scatter matrices."""
        sizes = np.bincount(self.group)
        last = None if self._scorer else int(sizes.argmax())  # which has what the others leave
        found = np.zeros((len(labels), len(sizes), *self.total.shape))
        for scatters, of_units in zip(found, labels, strict=True):
            of_rows = of_units[self.owner]
            for g in set(range(len(sizes))) - {last}:
                chosen = np.flatnonzero(of_rows == g)
                own = self.rows.take(chosen, axis=0)
                if self._scorer:
                    self._scorer.rescore(own, chosen)
                scatters[g] = own.T @ own
            if last is not None:
                scatters[last] = self.total - scatters.sum(axis=0)
        return found

    def arrangements(self) -> float:
        """How many different ways there are to label the units, or a great many."""
        counts = sums(np.eye(self.group.max() + 1)[self.group], self.block)
        log = gammaln(counts.sum(axis=1) + 1).sum() - gammaln(counts + 1).sum()
        return float(np.round(np.exp(min(log, 100))))


def _bundles(sample: Sample, rng: Generator) -> NDArray:
    """Number each group's rows at random, `sample.bundle` to a number."""
    mixture = np.nan_to_num(sample.values) @ np.sqrt(1 + np.arange(sample.values.shape[1]))
    order = rng.permutation(np.argsort(mixture, kind="stable"))
    ids = np.empty(len(order), int)
    for g in range(len(sample.labels)):
        own = order[sample.group[order] == g]
        ids[own] = np.arange(len(own)) // sample.bundle
    return ids


def _blocks(pair: NDArray) -> NDArray:
    """A block for each pair, and one for all the units that have no partner."""
    _, pair, sides = np.unique(pair, return_inverse=True, return_counts=True)
    return np.unique(np.where(sides[pair] > 1, pair, -1), return_inverse=True)[1]


def _between_halves(rows: NDArray, member: NDArray) -> NDArray:
    """For each subject, a row whose scatter is that between the two halves of its series.

    Centring a short series takes out the scatter of its mean, which lowers the lagged effects by
    an amount that depends on its length. This row has about the same scatter, and puts it back.
    """
    lengths, order = np.bincount(member), np.argsort(member, kind="stable")
    place = np.empty(len(member), int)
    place[order] = np.arange(len(member)) - np.repeat(lengths.cumsum() - lengths, lengths)
    early = lengths // 2
    spread = np.sqrt(early * (lengths - early) / lengths).clip(0.5)
    return sums(rows * (place < early[member])[:, None], member) / spread[:, None]
