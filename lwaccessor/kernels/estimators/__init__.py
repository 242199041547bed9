"""Each model's start, sums and bounds, as the hooks of an `Estimator`."""
