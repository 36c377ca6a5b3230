"""A journal's records, and the state that they add up to. No input or output."""
