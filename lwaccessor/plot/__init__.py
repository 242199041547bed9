"""Pictures of labelled data and results. Matplotlib is imported only to draw."""
