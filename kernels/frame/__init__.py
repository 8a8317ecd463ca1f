"""Beams, rods and plane frames."""
