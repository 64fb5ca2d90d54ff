"""Whether a run can be trusted: Monte Carlo errors, the verdict, and the fit of the model."""
