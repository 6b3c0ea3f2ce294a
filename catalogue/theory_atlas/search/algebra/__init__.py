"""The exact side of a search: conditions on the couplings, and their irreducible pieces."""
