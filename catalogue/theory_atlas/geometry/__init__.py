"""Samples to branches: dimension, weights, equations and naturalness."""
