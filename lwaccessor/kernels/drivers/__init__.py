"""The kernels that Python calls: for segments, for windows and for transforms."""
