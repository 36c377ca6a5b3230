"""Instances: how they are read, measured and shown to a solver."""
