"""A job: the graphical lasso's graph, with the penalty chosen by cross-validation."""

import numpy as np
from sklearn.covariance import GraphicalLassoCV

from lab import problems
from support import simulate


def main(data: str, output: str) -> None:
    """Save the adjacency matrix that the chains on `data` start from."""
    lasso = GraphicalLassoCV(assume_centered=True).fit(problems.make(data).Y)
    graph = simulate.graph_of(lasso.precision_)
    np.save(output, graph | graph.T)
    print(f"{data}: penalty {lasso.alpha_:.3f}, {np.triu(graph | graph.T).sum()} edges")
