"""The report's sections on the network: its edges, the evidence for them, and its variables."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wwa_tools.results.estimates import answers, evidence, structure
from wwa_tools.results.estimates.evidence import ABSENT, PRESENT, STRONG, UNDECIDED
from wwa_tools.results.pictures.plots import Gallery
from wwa_tools.results.report import tables
from wwa_tools.results.report.page import Section
from wwa_tools.results.report.priors import edge_prior_in_words
from wwa_tools.results.report.tables import number
from wwa_tools.results.run import Run
from wwa_tools.text import counted

FEWEST_ROWS, MOST_ROWS = 200, 2000
MOST_VARIABLES_FOR_GRAPHS = 8
FDR = 0.05
LINES = (
    "Solid blue is a positive relation, dashed orange a negative one, and a wider, darker line a "
    "stronger one."
)


def network(gallery: Gallery) -> Section:
    """The picture, and how to read it."""
    run, held = gallery.run, "all the others"
    if run.settings.factors:
        held += " and the hidden factors"
    text = (
        f"A line joins two variables that are probably related even when {held} are held fixed. "
        f"{LINES} A line does not show cause, and a missing line may only mean that the data are "
        "too few to tell. Read the lines, not the distances."
    )
    if run.settings.subject:
        text += " This network is within subjects: it relates what rises and falls together."
    if gallery.predictability:
        text += " The dark part of a ring is the share of the variance that the others explain."
    if gallery.unsettled.any():
        text += " The chains have not settled on a dotted pair, so another run may add or drop it."
    return Section("The network", [text], figure=gallery.network())


def edges(gallery: Gallery) -> Section:
    """The network's edges from the strongest down, and then the most probable other pairs."""
    run, unsettled = gallery.run, gallery.unsettled[gallery.run.ends]
    text = (
        "A partial correlation is the correlation that is left when all other variables are held "
        "fixed. It counts as 0 wherever the edge is absent, so the interval of a doubtful edge "
        "reaches 0. A hollow dot, or a grey row, marks a probability of at most 0.5."
    )
    table, notes, faint = edge_table(run, unsettled)
    return Section("Edges", [text, notes], table, gallery.intervals(), 2, faint, id="edges")


def edge_table(run: Run, unsettled: NDArray) -> tuple[pd.DataFrame, str, list[bool]]:
    """The table, a paragraph that explains it, and which of its rows are not in the network."""
    inside, chosen = answers.selected(run), answers.selected(run, FDR)
    others = answers.most_probable(run, len(inside))
    others = others[~inside[others]]
    wanted = (chosen | (run.probability > 0.25) | unsettled)[others]
    room = np.arange(len(others)) < FEWEST_ROWS - inside.sum()
    pairs = np.concatenate([tables.strongest(run), others[wanted | room]])[:MOST_ROWS]
    table = tables.edges(run, pairs, unsettled)
    table["Monte Carlo error"] = [number(error, 4) for error in run.mcse[pairs]]
    table["Selected"] = np.where(chosen[pairs], "✓", "")
    notes = [
        "The Monte Carlo error is about how far another seed would move a probability.",
        f"At most {FDR:.0%} of the selected edges are expected to be false.",
    ]
    if len(pairs) < len(inside):
        notes.insert(0, f"The table has {len(pairs):,} of the {len(inside):,} pairs.")
    if answers.rough_factors(run)[pairs].any():
        notes.append("A Bayes factor with ≈ is an order of magnitude; 1e6 is a million.")
    if unsettled.any():
        count = counted(int(unsettled.sum()), "pair")
        notes.append(f"† The chains have not settled on this pair ({count} in all).")
    return table, " ".join(notes), (~inside[pairs]).tolist()


def evidence_for_pairs(gallery: Gallery) -> Section:
    """Bayes factors, with the prior that they start from."""
    run = gallery.run
    kinds = evidence.verdicts(run, STRONG)
    present, undecided, absent = (int((kinds == k).sum()) for k in (PRESENT, UNDECIDED, ABSENT))
    meaning = (
        f"{edge_prior_in_words(run)} A Bayes factor says how far the data have moved those odds. "
        "Unlike the network above, which takes a side on every pair, it can leave one undecided. "
        f"Above {STRONG} it is strong evidence for an edge ({counted(present, 'pair')}), and below "
        f"1/{STRONG} strong evidence against one ({absent:,}). In between ({undecided:,}) a pair "
        "is undecided, which does not show that its variables are unrelated."
    )
    lenient, strict = (int((evidence.verdicts(run, STRONG * k) == ABSENT).sum()) for k in (0.5, 2))
    fragile = (
        "“Absent” depends on the prior far more than “present” does. No data can tell a missing "
        "edge from a tiny one, so the evidence against an edge rests on how strong and how common "
        "the prior expects edges to be. Another reasonable prior can halve or double these Bayes "
        f"factors, or more. If halved they would make {counted(lenient, 'pair')} absent, and if "
        f"doubled {strict:,}. wwa.sensitivity (--sensitivity) tries other priors."
    )
    return Section("Present, absent or undecided", [meaning, fragile], figure=gallery.evidence())


def counts(run: Run) -> Section:
    """The rules by which edges are counted, side by side."""
    present = evidence.verdicts(run, STRONG) == PRESENT
    rows = [
        ("More likely than not: the network as it is drawn", answers.selected(run).sum()),
        (f"Strong evidence: a Bayes factor above {STRONG}", present.sum()),
        (
            f"The most that keep the expected false ones to {FDR:.0%}",
            answers.selected(run, FDR).sum(),
        ),
        ("Expected in all: the sum of every pair's probability", round(run.frequency.sum())),
    ]
    text = (
        "Many pairs are neither certain nor ruled out, so the count depends on the rule. The "
        "expected number includes weak edges that probably exist somewhere, although the data "
        "cannot say at which pairs."
    )
    table = pd.DataFrame(rows, columns=["Rule", "Edges"])
    return Section("Other ways to count the edges", [text], table, id="counts", folded=True)


def centrality(gallery: Gallery) -> Section:
    """The picture and the table."""
    found = gallery.centralities
    sentences = [
        "Strength is the sum of a variable's absolute partial correlations, and expected influence "
        "their sum with signs."
    ]
    if "bridge_strength" in found:
        sentences.append("Bridge strength is its strength towards other groups.")
    if "predictability" not in found:
        sentences.append("Some columns are too nearly collinear for predictability to be given.")
    else:
        sentences.append("Predictability is the share of its variance that the others explain.")
        if "predictability_lower" not in found:
            sentences.append("It is from a few draws here; wwa centrality gives its intervals.")
    sentences.append("In brackets are 95% intervals. Where they overlap, the order says little.")
    table, degree = tables.centrality(found), answers.node_table(gallery.run).degree
    table["Expected neighbours"] = [number(value, 1) for value in degree[table.Variable]]
    return Section("Centrality", [" ".join(sentences)], table, gallery.centrality(), id="nodes")


def graphs(run: Run) -> list[Section]:
    """The most probable whole graphs, where there are few enough for any to be probable."""
    if len(run.names) > MOST_VARIABLES_FOR_GRAPHS:
        return []
    best = structure.top_graphs(run, 5)
    seen = list(dict.fromkeys(edge for graph in best.edges for edge in graph))
    table = pd.DataFrame(seen, columns=["Variable", "Other variable"])
    for k, (share, graph) in enumerate(zip(best.probability, best.edges, strict=True), 1):
        table[f"Graph {k} ({share:.1%})"] = ["✓" if edge in graph else "" for edge in seen]
    text = "A column ticks the edges of one graph, under its share of the stored draws."
    return [Section("The most probable graphs", [text], table, None, 2, id="graphs", folded=True)]
