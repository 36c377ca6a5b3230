"""A study's folder: the journal, and the files that are views of it."""
