"""Solvers side by side: the same instances, seeds and time limit for each."""
