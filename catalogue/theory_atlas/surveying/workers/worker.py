"""Worker processes, seen from outside.

Each is a loky pool of one process, so that a crash or a spent time budget ends only its own task. They are
new programs that never run the caller's script, which therefore needs no main guard. Starting JAX and loading
its compiled programs takes seconds, so a worker serves task after task, and then waits for another survey.
"""

import math
import multiprocessing
import os
import re
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from theory_atlas.errors import AtlasError
from theory_atlas.surveying.workers import worker_main
from theory_atlas.user_cache import compile_cache_variables

if TYPE_CHECKING:
    from theory_atlas.surveying.tasks.task import Task

# joblib has its own copy of loky, and the copy imported last starts the processes of both. Ours must not be
# the last, or the caller's joblib would lose track of its files. joblib's copy only replaces workers sooner.
if "joblib" in sys.modules:
    from joblib.externals import loky
else:
    import loky

_LIBRARY_VARIABLES = {
    # A threaded BLAS adds in another order, so results would depend on the number of jobs.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # By default Arrow holds on to freed memory, thread by thread.
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}
_DEFAULT_VARIABLES = {
    # Otherwise each worker on a GPU claims three quarters of its memory.
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
    # JAX never frees compiled code. A worker that has grown by this many bytes is replaced between tasks.
    # The libraries of a GPU, which come as plugins, take gigabytes by themselves.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9" if find_spec("jax_plugins") else "4e8",
    # Otherwise glibc holds on to freed memory, thread by thread.
    "MALLOC_ARENA_MAX": "2",
    # A user's signal.py in the current folder must not be imported in place of Python's.
    "PYTHONSAFEPATH": "1",
}
_IDLE_SECONDS = 60
"""A worker with nothing to do for this long ends, and frees its memory."""

# That replacement is routine, and no leak.
warnings.filterwarnings("ignore", "A worker was restarted .* memory leak", UserWarning)

_Result = TypeVar("_Result")
_idle: list["Worker"] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class Worker:
    """Use it from one thread at a time. `stopped` may be set from another, and ends the running task."""

    def __init__(self) -> None:
        self.threads: int | None = None
        self.stopped = False
        self._setting = _setting()
        self._start()

    @classmethod
    def take(cls, threads: int | None = None) -> "Worker":
        """An idle worker if one fits, and otherwise a new one. Its number of threads is set only once."""
        while True:
            try:
                worker = _idle.pop()
            except IndexError:
                worker = cls()
            if worker._setting == _setting() and (threads is None or worker.threads in (None, threads)):
                worker.threads = threads or worker.threads
                return worker
            worker.close()

    def release(self) -> None:
        if self.stopped:
            self.close()
        else:
            _idle.append(self)

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        for end in (*self._reports, *self._lifeline):
            end.close()

    def device(self) -> worker_main.Device:
        """It starts JAX, which exact algebra does not need."""
        return self._call(worker_main.device)

    def _call(self, function: Callable[[int, str], _Result]) -> _Result:
        for _ in range(2):  # It may have been killed while it was idle.
            try:
                return cast(_Result, self._pool.submit(function, self.threads or 1, os.getcwd()).result())
            except loky.BrokenProcessPool as error:
                cause = _cause_of_death(error)
                self._restart()
        raise AtlasError(f"no worker could start: {cause}")

    def run(self, task: "Task", folder: Path, progress: Callable[[float], None]) -> None:
        """Leave the task's outcome in `folder`, also if it crashes or runs out of time."""
        from theory_atlas.surveying.tasks.outcomes import save_failure

        self._call(worker_main.prepare)  # Starting up does not count against the time budget.
        start, budget = time.perf_counter(), task.time_budget or math.inf
        try:
            future = self._pool.submit(worker_main.run, task, folder, self.threads or 1, os.getcwd())
            while not loky.wait([future], min(worker_main.PROGRESS_SECONDS, budget)).done:
                self._pass_on(progress)
                if self.stopped:
                    raise AtlasError("the survey was stopped")
                if (seconds := time.perf_counter() - start) > budget:
                    self._restart()
                    message = f"ran out of its time budget of {budget:g} s"
                    return save_failure(folder, message, seconds, budget)
            self._pass_on(progress)
            future.result()
        except loky.BrokenProcessPool as error:
            self._restart()
            save_failure(folder, _cause_of_death(error), time.perf_counter() - start)

    def _start(self) -> None:
        # Dask's workers are daemons, which may have no children lest those outlive them. Ours never do.
        multiprocessing.current_process().daemon = False
        self._reports, self._lifeline = (multiprocessing.Pipe(duplex=False) for _ in range(2))
        path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        self._pool = loky.ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            context=loky.backend.context.LokyContext(),
            initializer=worker_main.begin,
            initargs=(self._reports[1], self._lifeline[0]),
            env=_DEFAULT_VARIABLES | dict(os.environ) | _LIBRARY_VARIABLES | compile_cache_variables() | path,
        )
        self._pool.submit(worker_main.load_libraries)

    def _restart(self) -> None:
        self.close()
        self._start()

    def _pass_on(self, progress: Callable[[float], None]) -> None:
        while self._reports[0].poll():
            progress(self._reports[0].recv())


@contextmanager
def sole_use(*, early: bool) -> Iterator[None]:
    """For a process that runs one survey and nothing else. Enter it before NumPy is imported.

    With `early`, a first worker imports its libraries while this process imports its own.
    """
    os.environ.update(_LIBRARY_VARIABLES)
    if early:
        Worker.take().release()
    try:
        yield
    finally:
        close_idle()


def usable_cores() -> int:
    """A container's quota counts."""
    return int(loky.cpu_count())


def close_idle() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().close()


def _setting() -> object:
    """What a worker takes from this process as it starts, and which decides how it works."""
    prefixes = ("THEORY_ATLAS_", "JAX_", "XLA_", "CUDA_")
    variables = {name: value for name, value in os.environ.items() if name.startswith(prefixes)}
    return variables, list(sys.path)


def _cause_of_death(error: Exception) -> str:
    if not (named := re.search(r"SIG\w+\(-(\d+)\)", str(error))):
        return f"the worker process ended unexpectedly: {error.__cause__ or error}".strip()
    number = int(named[1])
    hint = ", perhaps for lack of memory" if number == signal.SIGKILL else ""
    return f"the worker process was ended by signal {number} ({signal.strsignal(number)}){hint}"
