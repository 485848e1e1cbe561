"""A process pool that computes runs in parallel, within the available cores and memory."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from time import perf_counter

from peterlin.base.errors import InputError, RunError
from peterlin.base.memory import limit_gb
from peterlin.base.own_process import start_firedrake
from peterlin.base.runtime import launched_rank, require_firedrake
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.provenance import provenance, route

# The memory budget of all workers together. It is lowered to 80% of the machine's memory if that is less.
BUDGET_GB = 6.0
# The memory of an idle worker, with Firedrake and the kernels loaded.
WORKER_GB = 0.5


def compute_all(paths: dict[Case, Path], solver: str, jobs: int | None) -> None:
    """Compute the cases in parallel. Each worker saves its own result, so finished runs survive an interruption."""
    if not paths:
        return
    require_firedrake()
    if launched_rank() is not None:
        raise InputError("this command uses the cores by itself: run it without mpiexec")
    budget = min(BUDGET_GB, 0.8 * limit_gb())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = max(1, min(jobs or cores, len(paths), int(budget / 2 / WORKER_GB)))
    _say(f"Computing {len(paths)} {'run' if len(paths) == 1 else 'runs'}, {workers} at a time.")
    others = multiprocessing.active_children()
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            _schedule(pool, paths, solver, workers, budget - workers * WORKER_GB)
        except BrokenProcessPool:
            raise RunError("a worker died, perhaps for lack of memory. --jobs 1 resumes with less.") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - set(others):
                worker.kill()
            raise


def _schedule(pool: ProcessPoolExecutor, paths: dict[Case, Path], solver: str, workers: int, budget_gb: float) -> None:
    waiting = sorted(paths, key=lambda case: -case.effort)
    running: dict[Future[float], Case] = {}
    failures = []
    while waiting or running:
        for case in list(waiting):
            needed = case.memory_gb(solver) + sum(other.memory_gb(solver) for other in running.values())
            if len(running) < workers and (needed <= budget_gb or not running):
                waiting.remove(case)
                origin = provenance() | {"route": route(case.scheme, solver)}
                running[pool.submit(_work, case, solver, paths[case], origin)] = case
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            case = running.pop(future)
            try:
                outcome = f"{future.result():.0f} s"
            except RunError as error:
                outcome = "failed"
                failures.append(f"{case}: {error}")
            _say(f"[{len(paths) - len(waiting) - len(running)}/{len(paths)}] {case}: {outcome}")
    if failures:
        raise RunError("\n".join(failures))


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _start_worker() -> None:
    """Set up a worker. It leaves Ctrl-C to the parent process, and exits when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    start_firedrake()


def _work(case: Case, solver: str, path: Path, origin: dict[str, str]) -> float:
    from peterlin.reproduction.runs.compute import compute, release_memory

    started = perf_counter()
    compute(case, solver, origin).save(path)
    release_memory()
    return perf_counter() - started
