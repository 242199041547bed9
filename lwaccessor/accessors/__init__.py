"""The public face: the verbs, and ``.lambertw`` for pandas and for xarray."""
