"""The name under which pickles hold the distribution of a fit with `power`."""

from lwaccessor.models.box_cox.distribution import PowerDistribution

__all__ = ["PowerDistribution"]
