"""The threads of BLAS during our own work."""

import pytest

from rbvem.base import blas
from rbvem.base.threads import thread_map


def test_threads_come_back_after_nesting_and_errors(monkeypatch):
    counts = [4]
    monkeypatch.setattr(blas, "_switches", lambda: [(lambda: counts[-1], counts.append)])
    with pytest.raises(KeyError), blas.one_thread():
        with blas.one_thread():
            assert counts[-1] == 1
        assert counts[-1] == 1
        raise KeyError
    assert counts == [4, 1, 4]


@pytest.mark.parametrize("threads", ["1", "2"])
def test_batches_run_without_them(monkeypatch, threads):
    counts = [4]
    monkeypatch.setattr(blas, "_switches", lambda: [(lambda: counts[-1], counts.append)])
    monkeypatch.setenv("RBVEM_NUM_THREADS", threads)
    assert thread_map(lambda _: counts[-1], range(3)) == [1, 1, 1]
    assert counts[-1] == 4
