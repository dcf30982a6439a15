"""Cutting a batch into chunks, and running them here or through joblib."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn import get_config
from sklearn.utils.parallel import Parallel, delayed

Result = TypeVar("Result")

_COPIES = 8  # how many arrays of a chunk's size a fitter holds at once
_MOST_VALUES = 1 << 19  # larger chunks fall out of the processor's cache, and are slower
_LEAST_VALUES = 1 << 14  # smaller ones are mostly overhead
_FEWEST_CHUNKS = 8


def chunks(n_rows: int, values_per_row: int) -> list[slice]:
    """Cut rows into chunks that fit scikit-learn's `working_memory`, and are enough to share out.

    The cuts do not depend on the workers, so neither does the last digit of any result.
    """
    budget = min(get_config()["working_memory"] * 2**20 / (8 * _COPIES), _MOST_VALUES)
    budget = min(budget, max(n_rows * values_per_row / _FEWEST_CHUNKS, _LEAST_VALUES))
    size = max(1, int(budget / max(values_per_row, 1)))
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def run(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    n_tasks: int,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> list[Result]:
    """Return ``function(*task)`` for each task, in order, with NumPy's warnings off.

    The function and each task are sent to a worker, so they should hold only their own chunk.
    """
    verbose = verbose and n_tasks > 1
    if n_tasks < 2 or effective_n_jobs(n_jobs) == 1:
        results = (_quietly(function, *task) for task in tasks)
        return list(_with_progress(results, n_tasks) if verbose else results)
    calls = (delayed(_quietly)(function, *task) for task in tasks)
    with warnings.catch_warnings():  # SciPy and scikit-learn, on threads, can leave filters behind
        if verbose:
            return list(_with_progress(_as_they_end(calls, n_jobs), n_tasks))
        return Parallel(n_jobs=n_jobs)(calls)


def _as_they_end(calls: Iterator[Any], n_jobs: int | None) -> Iterator[Any]:
    """Yield the results in order, in rounds where the backend cannot give them one by one."""
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:
        with Parallel(n_jobs=n_jobs) as parallel:
            while some := list(islice(calls, 4 * effective_n_jobs(n_jobs))):
                yield from parallel(some)
    else:
        yield from parallel(calls)


def _quietly(function: Callable[..., Result], *arguments: Any) -> Result:
    with np.errstate(all="ignore"):
        return function(*arguments)


def _with_progress(results: Iterable[Result], total: int) -> Iterator[Result]:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        for done, result in enumerate(results, 1):
            end = "\n" if done == total else ""
            print(f"\rsktail: {done}/{total}", end=end, file=sys.stderr, flush=True)
            yield result
    else:
        yield from tqdm(results, total=total, desc="sktail")
