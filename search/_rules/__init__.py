"""A setting for each kind of instance: the search for a rule, its test, and the notice of a compromise."""
