"""Studies as differentiable functions."""
