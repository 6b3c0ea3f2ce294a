"""A branch as a family in free couplings, and the exact generic points that this gives."""
