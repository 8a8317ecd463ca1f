"""From an oscillator study to the input of its kernel."""
