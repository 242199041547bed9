"""The paper's transformations on Student's t, or on any continuous family of SciPy's."""
