"""Tukey's tails with a sigma that changes over time. Start with `model`."""
