"""The paper's models: `transformation` has the formulas, and `tukey` the default model."""
