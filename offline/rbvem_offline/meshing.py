"""Triangle meshes of polygons. gmsh runs in a child process, since it can crash or never return."""

import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import gmsh

from rbvem_shared.arrays import Array

VERSIONS = {"gmsh": gmsh.__version__}
SECONDS = 60.0  # of processor time for one mesh of size 0.01, which takes less than one


class Mesher:
    """The child process, started on first use and again after it has died."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None

    def triangulate(self, polygon: Array, size: float, graded: bool) -> tuple[Array, Array]:
        """Points (n, 2) and triangles (T, 3) of a polygon (N, 2), with edges of about `size`.

        A `graded` mesh is finer towards the vertices, most of all beside short edges.
        """
        if self._child is None:
            command = [sys.executable, "-P", str(Path(__file__).with_name("gmsh_worker.py"))]
            self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        child, seconds = self._child, SECONDS * max(1, (0.01 / size) ** 2)
        assert child.stdin and child.stdout
        try:
            pickle.dump((seconds, polygon, size, graded), child.stdin)
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError) as error:
            code = child.wait()
            self.close()
            if -code in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
                raise OSError(f"gmsh was stopped from outside, by signal {-code}") from error
            cause = "took too long" if -code == signal.SIGPROF else f"crashed with code {code}"
            raise ArithmeticError(f"gmsh {cause}") from error
        if isinstance(answer, str):
            raise ArithmeticError(answer)
        return answer

    def close(self) -> None:
        """End the child process."""
        child, self._child = self._child, None
        if child:
            with suppress(BrokenPipeError), child:
                child.kill()
