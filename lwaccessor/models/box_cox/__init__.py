"""A Box-Cox step under Tukey's tails: around 0 in `power`, around an origin in `shift`."""
