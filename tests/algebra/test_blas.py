"""The threads of BLAS during a solve."""

import pytest

from rbvem.algebra import blas


def test_threads_come_back_after_nesting_and_errors(monkeypatch):
    counts = [4]
    monkeypatch.setattr(blas, "_switches", lambda: [(lambda: counts[-1], counts.append)])
    with pytest.raises(KeyError), blas.one_thread():
        with blas.one_thread():
            assert counts[-1] == 1
        assert counts[-1] == 1
        raise KeyError
    assert counts == [4, 1, 4]
