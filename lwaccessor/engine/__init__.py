"""Segments, sources and threads. Arrays go in, arrays come out, and no model is known."""
