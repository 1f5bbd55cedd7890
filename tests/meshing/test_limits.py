"""What cannot fit is refused at once, and indices of 32 bits do not overflow."""

import subprocess
import sys

import numpy as np
import pytest

from rbvem import RbvemError, voronoi_mesh
from rbvem.base import memory
from rbvem.meshing.pieces import join, trace


@pytest.mark.skipif(sys.platform != "linux", reason="control groups and RLIMIT_AS are Linux's")
class TestMemory:
    @pytest.mark.parametrize(
        ("line", "file"),
        [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
    )
    def test_a_containers_limit_counts(self, line, file, tmp_path, monkeypatch):
        (tmp_path / file).parent.mkdir(parents=True)
        (tmp_path / file).write_text("200000000\n")
        (tmp_path / "memory.max").write_text("max\n")
        (tmp_path / "cgroup").write_text(f"1:cpu:/\n{line}\n")
        monkeypatch.setattr(memory, "_GROUPS", tmp_path)
        monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
        with pytest.raises(RbvemError, match=r"1,000,000 cells would need about 0.9 GB.* 0.2 GB"):
            voronoi_mesh(1_000_000)
        assert len(voronoi_mesh(10).areas) == 10

    def test_the_command_refuses_what_ulimit_forbids(self, tmp_path):
        program = (
            "import resource, runpy; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2); "
            "runpy.run_module('rbvem', run_name='__main__')"
        )
        arguments = ["mesh", "--cells", "60000000", "-o", str(tmp_path / "mesh.vtu")]
        run = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True)
        assert run.returncode == 1 and b"would need about 54.0 GB of memory" in run.stderr


def test_loops_are_traced_and_joined_with_32_bit_indices():
    points = np.array([0, 1, 2, 3, 1j, 1 + 1j, 2 + 1j, 3 + 1j])
    tails = np.array([[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6]], np.int32)
    edges = tails.ravel(), np.roll(tails, -1, axis=1).ravel(), np.repeat(np.int32([0, 1, 2]), 4)
    offsets, vertices, owners = trace(*edges)
    assert vertices.tolist() == tails.ravel().tolist()
    assert join(points, offsets, vertices, owners, 1)[1].tolist() == [0, 1, 2, 3, 7, 6, 5, 4]
