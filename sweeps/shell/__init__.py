"""The model kind `shell`."""
