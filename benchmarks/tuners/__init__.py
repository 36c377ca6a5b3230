"""tourtune against other tuners, at equal solver runs."""
