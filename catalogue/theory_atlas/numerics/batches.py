"""Running a kernel on any number of points, with one compilation and in bounded memory."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar

import jax
import numpy as np

import theory_atlas.jax_setup  # noqa: F401

QUICK: dict[str, Any] = {"xla_backend_optimization_level": 1, "xla_cpu_prefer_vector_width": 512}
"""Options for large kernels. Further optimisation takes a third longer to compile, and gains nothing."""

_POOL_PER_CORE = 8
"""A batched factorisation holds one of XLA's threads while others do its parts, and hangs if all are held."""

_Item = TypeVar("_Item")


@cache
def on_accelerator() -> bool:
    return jax.default_backend() != "cpu"


def lanes() -> int:
    """Points in one call. A CPU is quickest while they fit in its cache; a GPU needs many to be busy."""
    return 2**15 if on_accelerator() else 256


def light_lanes() -> int:
    """For a kernel that does so little for each point that calling it is most of the cost."""
    return max(lanes(), 1024)


def use_cores(count: int) -> None:
    """XLA reads the size of its pool once, when it first computes."""
    os.environ["PJRT_NPROC"] = str(count * _POOL_PER_CORE if count > 1 else 1)
    # Otherwise the kernels that several threads call take turns, and their small steps hop between threads.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        # Otherwise each small step wakes an idle thread, which interrupts a busy one. New threads inherit it.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def threads() -> int:
    return max(1, int(os.environ.get("PJRT_NPROC") or 1) // _POOL_PER_CORE)


def side_by_side(call: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`call` on each, with its arrays fetched. Small kernels share the cores only if threads call them."""

    def fetched(part: range) -> list[Any]:
        return jax.tree.map(np.asarray, [call(items[index]) for index in part])

    count = 1 if on_accelerator() else min(threads(), len(items))
    parts = [range(len(items) * n // count, len(items) * (n + 1) // count) for n in range(count)]
    if count == 1:
        return fetched(parts[0])
    return [each for part in _pool("kernels", threads()).map(fetched, parts) for each in part]


def ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """The same items. With a core to spare, the next is made meanwhile, starting now."""
    if threads() == 1:
        return items
    submit = partial(_pool("ahead", 2).submit, next, items, None)
    coming = submit()

    def fetched() -> Iterator[_Item]:
        nonlocal coming
        while (item := coming.result()) is not None:
            coming = submit()
            yield item

    return fetched()


@cache
def _pool(job: str, size: int) -> ThreadPoolExecutor:
    """Shared by all callers, so that the kernels that run at once are far fewer than XLA's threads."""
    return ThreadPoolExecutor(size, job)


def in_batches(kernel: Callable[..., Any], data: Any, *rows: np.ndarray, width: int = 0) -> list[np.ndarray]:
    """`kernel(data, *columns)` for arrays with a row for each point. The kernel has the points last."""
    count, width = len(rows[0]), width or lanes()

    def columns(each: np.ndarray, start: int) -> np.ndarray:
        part = each[start : start + width] if count else np.ones((1, *each.shape[1:]), each.dtype)
        # Repeating the last point, not zeros, keeps a kernel's loops from waiting for the padding.
        return (part if len(part) == width else part[np.minimum(np.arange(width), len(part) - 1)]).T

    starts = range(0, max(count, 1), width)
    results = side_by_side(lambda start: kernel(data, *(columns(each, start) for each in rows)), starts)
    return [np.concatenate([part.T for part in parts])[:count] for parts in zip(*results, strict=True)]
