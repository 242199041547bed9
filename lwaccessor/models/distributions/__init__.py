"""Densities, quantiles and moments, and the distribution objects that users get."""
