"""The public face: the methods, and ``.lambertw`` for pandas and for xarray."""
