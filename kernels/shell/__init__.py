"""Shells of revolution."""
