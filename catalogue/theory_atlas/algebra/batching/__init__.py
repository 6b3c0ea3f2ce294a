"""NumPy code for one point, run on many points at once in the processor's vector registers."""
