import numpy as np
import pytest

from rbvem.algebra import assembly


@pytest.mark.parametrize("block", [1, 40, 10**6])
@pytest.mark.parametrize("used", [range(30), range(5, 12), range(0, 30, 4)], ids=str)
def test_a_matrix_is_the_sum_of_its_cells(monkeypatch, block, used):
    monkeypatch.setattr(assembly, "_BLOCK", block)
    rng = np.random.default_rng(0)
    vertices = [
        rng.permuted(np.tile(used, (count, 1)), axis=1)[:, :n]
        for count, n in [(9, 3), (1, 7), (20, 4), (2, 4)]
    ]
    local = [rng.random((v.shape[1], v.shape[1], len(v))).T for v in vertices]
    dense = np.zeros((30, 30))
    for table, matrices in zip(vertices, local, strict=True):
        np.add.at(dense, (table[:, :, None], table[:, None]), matrices)
    assembler = assembly.Assembler(vertices, 30)
    for _ in range(2):
        matrix = assembler.matrix(local.__getitem__)
        assert np.abs(matrix.toarray() - dense).max() < 1e-13
        assert matrix.indices.tolist() == np.nonzero(dense)[1].tolist()
        matrix.indices[:] = matrix.indptr[:] = 0


def test_no_cells_give_a_matrix_of_zeros():
    matrix = assembly.Assembler([], 4).matrix(None)
    assert matrix.toarray().tolist() == np.zeros((4, 4)).tolist()
