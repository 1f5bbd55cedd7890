import pytest

from rbvem.base.blas import controls, one_blas_thread


@pytest.mark.skipif(not controls(), reason="NumPy and SciPy do not use OpenBLAS here")
def test_the_last_context_to_end_restores_the_threads():
    def counts():
        return [get() for get, _ in controls()]

    before = counts()
    try:
        for _, put in controls():
            put(2)
        several, first, second = counts(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert set(counts()) == {1}
        second.__exit__(None, None, None)
        assert counts() == several
    finally:
        for (_, put), count in zip(controls(), before, strict=True):
            put(count)
