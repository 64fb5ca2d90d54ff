"""What only a comparison needs: the link between its groups, and words about them."""

from collections.abc import Mapping, Sequence
from typing import Any

from wwa.errors import InputError
from wwa.models.related import RelatedGraphs
from wwa.priors import BetaBernoulli, PriorOdds

UNLIKE = 3
"""The ratio of the groups' sizes above which they are warned of."""


def shared_prior(prior: PriorOdds, edge_prior: Any) -> RelatedGraphs:
    """The link of `share=True`. `edge_prior` is what `prior` was made from."""
    learned = edge_prior if prior.weights is not None else None
    if not isinstance(learned, BetaBernoulli | None):
        raise InputError(
            "share=True (--share) sets each edge's prior, so it takes no prior on their "
            'number. Give edge_prior (--edge-prior) a probability, a matrix or "learned".'
        )
    return RelatedGraphs(prior, learned)


def size_warnings(rows: Sequence[int], share: bool) -> list[str]:
    if share or max(rows) <= UNLIKE * min(rows):
        return []
    return [
        f"The groups have from {min(rows)} to {max(rows)} rows. An edge that a small "
        "group is too small to show shrinks towards 0 there, and can pass for a "
        "difference. share=True (--share) lessens that."
    ]


def merged(texts: Mapping[Any, Sequence[str]]) -> list[str]:
    """What holds for all groups is said once, and the rest under the group's name."""
    common = set.intersection(*map(set, texts.values()))
    said = (t if t in common else f"Group {label!r}: {t}" for label in texts for t in texts[label])
    return list(dict.fromkeys(said))
