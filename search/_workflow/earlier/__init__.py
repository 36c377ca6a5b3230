"""Read the runs that a study's `earlier` names."""
