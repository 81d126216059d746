"""Factories that hand one piece of known work to each kind of pool."""

import functools
import mmap
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

PAGES, SECONDS = 4000, 0.05
_threads = ThreadPoolExecutor(1)


def work(_=None):
    until = time.thread_time() + SECONDS
    with mmap.mmap(-1, PAGES * mmap.PAGESIZE) as pages:
        pages.madvise(mmap.MADV_NOHUGEPAGE)
        pages[:: mmap.PAGESIZE] = bytes(PAGES)
    while time.thread_time() < until:
        pass


@functools.cache
def _processes(method):
    return ProcessPoolExecutor(1, multiprocessing.get_context(method))


def threads():
    return lambda: _threads.submit(work).result()


def processes(method):
    return lambda: _processes(method).submit(work).result()


def pool_of_the_factory():
    pool = multiprocessing.get_context("fork").Pool(1)
    pool.apply(int)
    return lambda: pool.apply(work)


def loky():
    import joblib

    return lambda: joblib.Parallel(2)([joblib.delayed(work)()])


def short_lived(method):
    def call():
        process = multiprocessing.get_context(method).Process(target=work)
        process.start()
        process.join()

    return call
