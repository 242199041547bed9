"""Segments, model options and threads. Arrays go in, and arrays come out."""
