"""A GARCH fit: its public face, what it holds, and its forecasts."""
