"""Vertices to one-loop shifts."""
