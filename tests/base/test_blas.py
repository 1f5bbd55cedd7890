"""The threads of BLAS during our own work, as the loaded libraries themselves report them."""

import os
import threading

import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController

from rbvem.base import blas
from rbvem.base.threads import thread_map


@pytest.fixture
def counts():
    """Gives every BLAS two threads, and yields a function that tells how many they have."""
    libraries = ThreadpoolController().select(user_api="blas")
    assert libraries.lib_controllers, "threadpoolctl finds no BLAS library"

    def read():
        return {library.get_num_threads() for library in libraries.lib_controllers}

    with libraries.limit(limits=2):
        assert read() == {2}
        yield read


def test_threads_come_back_after_nesting_and_errors(counts):
    with pytest.raises(KeyError), blas.one_thread():
        with blas.one_thread():
            assert counts() == {1}
        assert counts() == {1}
        raise KeyError
    assert counts() == {2}


@pytest.mark.parametrize("threads", ["1", "2"])
def test_batches_run_without_them(counts, monkeypatch, threads):
    monkeypatch.setenv("RBVEM_NUM_THREADS", threads)
    assert thread_map(lambda _: counts(), range(3)) == [{1}] * 3
    assert counts() == {2}


def test_they_come_back_when_two_threads_leave_out_of_order(counts):
    entered, may_leave = threading.Event(), threading.Event()

    @blas.one_thread()
    def work():
        entered.set()
        may_leave.wait(60)

    other = threading.Thread(target=work)
    with blas.one_thread():
        other.start()
        entered.wait(60)
    may_leave.set()
    other.join()
    assert counts() == {2}


def test_the_libraries_are_searched_for_once(counts, monkeypatch):
    with blas.one_thread():
        monkeypatch.delattr(blas, "ThreadpoolController")
    with blas.one_thread():
        assert counts() == {1}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("forks_elsewhere", [False, True])
def test_a_forked_child_gets_its_threads_back(counts, forks_elsewhere):
    codes = []

    def fork():
        if child := os.fork():
            codes.append(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
            return
        seen = []
        try:
            seen.append(counts())
            with blas.one_thread():
                seen.append(counts())
            seen.append(counts())
        finally:
            os._exit(seen != [{2}, {1}, {2}])

    with blas.one_thread():
        if forks_elsewhere:
            other = threading.Thread(target=fork)
            other.start()
            other.join()
        else:
            fork()
        assert counts() == {1}
    assert codes == [0]
    assert counts() == {2}
