"""Python's garbage collector, in the processes that are ours alone."""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""More saves time, and frees memory later."""


def collect_seldom() -> None:
    """Imports and exact algebra make very many objects and few cycles."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
