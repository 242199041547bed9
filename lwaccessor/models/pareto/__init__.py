"""One tail alone, as a generalized Pareto distribution. Start with `model`."""
