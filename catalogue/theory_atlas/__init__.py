"""A catalogue of healthy field theories, built by numerical polology."""

__version__ = "0.1.0"
