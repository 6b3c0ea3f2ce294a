"""Running tasks on this machine's cores."""

import logging
import multiprocessing
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial
from pathlib import Path

from theory_atlas.errors import InputError
from theory_atlas.surveying.tasks.task import Task
from theory_atlas.surveying.workers.worker import Worker, close_idle, usable_cores
from theory_atlas.surveying.workers.worker_main import Device

MAX_JOBS = 1024
_MAX_WORKERS_ON_GPU = 4
"""A few keep a GPU busy while the others do exact algebra. More would only take its memory."""
_GPU_BYTES_FOR_WORKER = 4 * 2**30

Report = Callable[[Task, float], None]
"""Told the share done of a running task."""

_Job = tuple[Task, Path]

_log = logging.getLogger(__name__)


class _Waiting:
    """Tasks by theory. A worker stays with a theory, since it has that one's algebra and compiled code."""

    def __init__(self, jobs: Iterable[_Job]) -> None:
        self._lock = threading.Lock()
        self._theories: dict[str, deque[_Job]] = {}
        for job in jobs:
            self._theories.setdefault(job[0].theory.name, deque()).append(job)

    def take(self, after: _Job | None) -> _Job | None:
        with self._lock:
            name = after[0].theory.name if after else None
            if name is None or name not in self._theories:
                name = next(iter(self._theories), None)
            if name is None:
                return None
            # Moved to the back, it gets a second worker only when no other theory is left.
            jobs = self._theories.pop(name)
            job = jobs.popleft()
            if jobs:
                self._theories[name] = jobs
            return job

    def clear(self) -> None:
        with self._lock:
            self._theories.clear()


def workers_for(device: Device, wanted: int) -> int:
    """How many of the workers wanted may share the device."""
    if device.platform == "cpu":
        return wanted
    return max(min(wanted, _MAX_WORKERS_ON_GPU, (device.memory or 0) // _GPU_BYTES_FOR_WORKER), 1)


class LocalRunner:
    """Uses `jobs` cores: one process for each, or fewer processes with more threads for few tasks."""

    def __init__(self, jobs: int | None = None) -> None:
        if jobs is not None and not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs}")
        self._jobs = jobs or usable_cores()

    def run(
        self, tasks: Sequence[Task], scratch: Path, report: Report
    ) -> Generator[tuple[Task, Path], None, None]:
        """Each task as it finishes, with the folder that holds its outcome."""
        waiting = _Waiting((task, scratch / f"task-{number}") for number, task in enumerate(tasks))
        finished: queue.SimpleQueue[_Job | BaseException] = queue.SimpleQueue()

        def serve(worker: Worker) -> None:
            try:
                job = None
                while (job := waiting.take(after=job)) is not None:
                    report(job[0], 0.0)
                    worker.run(*job, partial(report, job[0]))
                    finished.put(job)
            except BaseException as error:
                finished.put(error)

        workers: list[Worker] = []
        threads: list[threading.Thread] = []
        try:
            self._engage(workers, tasks)
            for worker in workers[: len(tasks)]:
                threads.append(threading.Thread(target=serve, args=(worker,), daemon=True))
                threads[-1].start()
            for _ in tasks:
                result = finished.get()
                if isinstance(result, BaseException):
                    raise result
                yield result
        except BaseException:
            waiting.clear()
            for worker in workers:
                worker.stopped = True
            raise
        finally:
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join()
            for worker in reversed(workers):
                worker.release()
            if multiprocessing.parent_process():  # Such a process would wait for them as it ends.
                close_idle()

    def _engage(self, workers: list[Worker], tasks: Sequence[Task]) -> None:
        if not any(task.is_search for task in tasks):
            # Searches follow a census, so one more worker gets ready for them meanwhile.
            spare = any(task.kind == "census" for task in tasks)
            workers.extend(Worker.take() for _ in range(min(self._jobs, len(tasks) + spare)))
            return
        count = min(self._jobs, len(tasks))
        shares = [len(range(index, self._jobs, count)) for index in range(count)]
        # The second imports its libraries while the first finds the device.
        workers.extend(Worker.take(threads) for threads in shares[:2])
        device = workers[0].device()
        count = workers_for(device, count)
        while len(workers) > count:
            workers.pop().close()
        workers.extend(Worker.take(threads) for threads in shares[len(workers) : count])
        _log.info("Workers: %d, on the device %s.", count, device.platform)
