"""From a frame study to the input of its kernel."""
