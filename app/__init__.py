"""Fast, error-controlled sweeps of structures."""
