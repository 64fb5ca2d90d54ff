"""The G-Wishart distribution: draws, conditionals, and the formulas for an edge."""
