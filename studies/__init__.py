"""Data: the built-in study files and the figures that the papers published."""
