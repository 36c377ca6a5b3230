"""Read coordinates and matrices from tables: text, JSON, NumPy and Excel files."""
