"""Heuristics that build one tour and stop."""
