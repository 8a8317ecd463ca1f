"""Physical constants."""

GRAVITY = 9.80665
