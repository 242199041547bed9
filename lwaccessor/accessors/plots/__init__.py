"""``.lambertw.plot``: its methods, and the figures that they hand to ``plot`` to draw."""
