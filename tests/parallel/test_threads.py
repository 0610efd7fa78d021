"""Ctrl-C and errors stop the other threads."""

import signal
import threading
import time

import pytest

from xmagfilt.parallel import threads


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interruption_or_an_error_stops_work_that_has_begun(error, monkeypatch):
    if error is KeyboardInterrupt and not hasattr(signal, "pthread_kill"):
        pytest.skip("needs POSIX signals")
    monkeypatch.setattr(threads, "cores", lambda: 2)
    running, begun, finished = threading.Event(), [], []

    def work(item):
        begun.append(item)
        if item == 1:
            running.wait()
            if error is ZeroDivisionError:
                raise error
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        for _ in range(2000):
            running.set()
            threads.stop_if_interrupted()
            time.sleep(0.005)
        finished.append(item)

    # A process that was started in the background ignores Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            threads.in_parallel(work, range(6))
    finally:
        signal.signal(signal.SIGINT, before)
    assert not finished and len(begun) <= 3
    assert threads.in_parallel(abs, [-1, -2, -3]) == [1, 2, 3]
