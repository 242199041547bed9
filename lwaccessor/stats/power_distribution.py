"""The name under which pickles hold the distribution of a fit with `power`."""

from lwaccessor.models.distributions.fitted import PowerDistribution

__all__ = ["PowerDistribution"]
