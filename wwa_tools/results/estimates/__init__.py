"""What a run says: edges, effects, centrality and predictions."""
