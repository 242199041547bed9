"""One tail alone, as a generalized Pareto law. Start with `model`."""
