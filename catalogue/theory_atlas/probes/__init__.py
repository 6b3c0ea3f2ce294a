"""Mass to observational weight."""
