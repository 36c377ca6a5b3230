"""Studies and fixed runs from start to end: what the commands and `search.tune` call."""
