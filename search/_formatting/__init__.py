"""Figures, sentences and commands as the console, the report and MLflow all show them."""
