"""The files of a comparison: its tables, its plots and its report."""
