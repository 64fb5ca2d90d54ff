"""What only a comparison needs: the link between its groups, and words about them."""

from collections.abc import Mapping, Sequence
from typing import Any

from wwa.errors import InputError
from wwa.models.related import RelatedGraphs
from wwa.priors import BetaBernoulli, PriorOdds
from wwa_tools.fit.choices import Choices
from wwa_tools.fit.options import Options

UNLIKE = 3
"""The ratio of the groups' sizes above which they are warned of."""


def is_shared(prior: PriorOdds, edge_prior: Any, options: Options, choices: Choices) -> bool:
    """As asked; or, under `auto`, if the prior allows it. A caller's model may set the prior."""
    if options.groups is None:
        return False
    if options.groups.share is not None or not options.model.auto:
        return bool(options.groups.share)
    return choices.settle("share", _can_share(prior, edge_prior) and not options.model.model)


def _can_share(prior: PriorOdds, edge_prior: Any) -> bool:
    return prior.weights is None or isinstance(edge_prior, BetaBernoulli)


def shared_prior(prior: PriorOdds, edge_prior: Any) -> RelatedGraphs:
    """The link of `share=True`. `edge_prior` is what `prior` was made from."""
    if not _can_share(prior, edge_prior):
        raise InputError(
            "share=True (--share) sets each edge's prior, so it takes no prior on their "
            'number. Give edge_prior (--edge-prior) a probability, a matrix or "learned".'
        )
    return RelatedGraphs(prior, None if prior.weights is None else edge_prior)


def size_warnings(rows: Sequence[int], share: bool) -> list[str]:
    if share or max(rows) <= UNLIKE * min(rows):
        return []
    return [
        f"The groups have from {min(rows)} to {max(rows)} rows. An edge that a small "
        "group is too small to show shrinks towards 0 there, and can pass for a "
        "difference in the intervals, though not in the test. share=True (--share) lessens that."
    ]


def merged(texts: Mapping[Any, Sequence[str]]) -> list[str]:
    """What holds for all groups is said once, and the rest under the group's name."""
    common = set.intersection(*map(set, texts.values()))
    said = (t if t in common else f"Group {label!r}: {t}" for label in texts for t in texts[label])
    return list(dict.fromkeys(said))
