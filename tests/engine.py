"""Running the offline engine and other MPI programs from the tests."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

needs_engine = pytest.mark.skipif(
    not (find_spec("dolfinx") and shutil.which("mpirun")),
    reason="dolfinx or mpirun is not installed: scripts/test installs them",
)
ENVIRONMENT = os.environ | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # Shared memory only: each start would otherwise spend a second looking for fast networks.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMP_NUM_THREADS": "1",
}
MAIN = "\nimport sys\nfrom rbvem_offline.cli import main\nsys.exit(main(sys.argv[1:]))"


def _own_core():
    """A command that confines a program to one core, if pytest-xdist's workers fill them all.

    A rank that waits spins. On one core it yields to the rank that it waits for; spread out, it
    would waste a core while that rank queues behind another worker.
    """
    if "PYTEST_XDIST_WORKER" not in os.environ or not shutil.which("taskset"):
        return []
    cores = sorted(os.sched_getaffinity(0))
    if int(os.environ["PYTEST_XDIST_WORKER_COUNT"]) < len(cores):
        return []
    worker = int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw"))
    return ["taskset", "--cpu-list", str(cores[worker % len(cores)])]


def start(ranks, code, *arguments):
    """Start Python code under mpirun, or with no `ranks` by itself."""
    launcher = [*_own_core(), "mpirun", "-n", str(ranks)] if ranks else []
    command = [*launcher, sys.executable, "-c", code, *map(str, arguments)]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=ENVIRONMENT, text=True, **streams)


def run(ranks, code, *arguments, succeeds=True):
    """Its output and its error output. A hang fails the test."""
    with start(ranks, code, *arguments) as process:
        try:
            output, errors = process.communicate(timeout=300)
        finally:
            process.terminate()
    assert (process.returncode == 0) == succeeds, errors
    return output, errors


def offline(ranks, *arguments, before="", succeeds=True):
    """Run `rbvem-offline`, after the code `before`, which may arrange a fault."""
    return run(ranks, before + MAIN, *arguments, succeeds=succeeds)
