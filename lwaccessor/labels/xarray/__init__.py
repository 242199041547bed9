"""DataArrays and Datasets as segments."""
