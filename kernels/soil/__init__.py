"""Footings, slopes and retaining walls."""
