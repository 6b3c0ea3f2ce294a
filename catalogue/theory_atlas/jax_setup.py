"""Importing this module puts JAX in float64 and turns on its persistent compilation cache."""

import os
from pathlib import Path

import jax
import platformdirs

jax.config.update("jax_enable_x64", True)


def _enable_cache() -> None:
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return  # The caller has chosen a cache of their own.
    root = os.environ.get("THEORY_ATLAS_CACHE") or platformdirs.user_cache_dir("theory-atlas")
    folder = Path(root) / "jax"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # A read-only home costs compile time and nothing else.
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


_enable_cache()
