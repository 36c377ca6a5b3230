"""Settings or solvers side by side, on the same instances and seeds."""
