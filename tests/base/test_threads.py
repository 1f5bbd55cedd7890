import threading

import numpy as np
import pytest

from rbvem.base.threads import thread_map


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("RBVEM_NUM_THREADS", "3")


def test_items_run_together_and_results_keep_their_order():
    meeting = threading.Barrier(3, timeout=60)
    assert thread_map(lambda k: (meeting.wait(), k * k)[1], range(9)) == [k * k for k in range(9)]


def test_the_error_is_that_of_the_first_item_to_fail_in_order():
    later = threading.Event()

    def work(k):
        if k == 0:
            later.wait(60)
        later.set()
        raise IndexError(f"item {k}")

    before = threading.active_count()
    with pytest.raises(IndexError, match="item 0"):
        thread_map(work, range(100))
    assert threading.active_count() == before


def test_a_nested_call_stays_on_its_thread():
    meeting = threading.Barrier(3, timeout=60)

    def work(_):
        meeting.wait()
        inner = thread_map(lambda _: (threading.get_ident(), threading.active_count()), range(4))
        meeting.wait()
        return set(inner) == {(threading.get_ident(), before + 2)}

    before = threading.active_count()
    assert thread_map(work, range(3)) == [True] * 3


def test_work_is_done_when_no_thread_can_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert thread_map(np.sqrt, [1, 4, 9]) == [1, 2, 3]
