"""From soil studies to the input of their kernels."""
