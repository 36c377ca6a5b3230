"""Compilation with numba, and the array types that compiled code takes."""
