"""Where runs happen. The only part that imports Ray."""
