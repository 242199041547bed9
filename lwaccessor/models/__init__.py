"""The models, a file for each. `base` says what they answer, and `choose` picks one."""
