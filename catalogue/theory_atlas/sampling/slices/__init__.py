"""Uniform samples and areas, from the points where random subspaces meet a piece."""
