"""Mechanics as pure JAX functions. The case axis of every array comes last."""
