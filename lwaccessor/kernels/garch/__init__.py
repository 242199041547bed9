"""The GARCH model: its likelihood, its search, and the kernels that Python calls."""
