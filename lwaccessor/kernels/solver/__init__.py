"""The Newton search, and the statistics of its result. Neither sees the data."""
