"""Fits: their figures, their text and HTML, and their pickles."""
