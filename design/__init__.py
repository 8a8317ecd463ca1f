"""Sensitivities, optimisation and trade-offs, for every kind of model alike."""
