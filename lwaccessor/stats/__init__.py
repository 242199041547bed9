"""Distributions, moments, risk, tests and resampling, on plain arrays."""
