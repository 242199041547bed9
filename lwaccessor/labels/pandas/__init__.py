"""Series and DataFrames as segments."""
