"""The generalized Pareto tail: its values, its posterior, and its kernel."""
