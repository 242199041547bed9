"""Numba kernels: plain loops over float64 buffers, with no labels and no threads.

They are written by hand because no library offers a vectorized Lambert W, or fits
thousands of small samples in one call.
"""
