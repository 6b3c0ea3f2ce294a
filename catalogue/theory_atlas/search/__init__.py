"""Healthy couplings: projection, nested sampling and tuned priors."""
