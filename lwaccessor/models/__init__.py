"""The models, a folder for each family. Start with the first.

- `paper`: Goerg's transformations, "h", "hh", alpha and "s", on Gaussian input.
- `box_cox`: a Box-Cox step before those tails, for skew and zeros.
- `other_bases`: the same transformations on input that is not Gaussian.
- `garch`: the tails with a sigma that changes over time.
- `pareto`: one tail alone, from its extremes.

`base` says what a model answers, `choose` picks one, and `distributions` has the densities
and moments that the first three share.
"""
