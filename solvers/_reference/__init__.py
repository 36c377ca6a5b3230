"""The solvers that gaps are measured against."""
