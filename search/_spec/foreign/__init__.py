"""Other tuners' files, translated into the keys of a study file. Nothing in them is run as code."""
