"""The offline engine on one rank and on two, and its memory over a long run. Needs dolfinx."""

import subprocess
import sys
import tempfile

from timing import best

WATCHED = """
import sys, rbvem_offline
from rbvem_offline.workspace import Workspace
save, sizes = Workspace.save, []
def watched(*arguments):
    save(*arguments)
    sizes.append(int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6)
Workspace.save = watched
rbvem_offline.build(
    sys.argv[1], layout="paper", vertices=6, polygons=2490, test_polygons=10, modes=3, mesh_size=0.1
)
print("MB after 250, 1,250 and 2,500 snapshots:", [round(sizes[k]) for k in (249, 1249, 2499)])
"""
COMMAND = "import sys, rbvem_offline.cli; sys.exit(rbvem_offline.cli.main())"


def build(ranks):
    with tempfile.TemporaryDirectory() as folder:
        launcher = ["mpirun", "-n", str(ranks), sys.executable, "-c", COMMAND]
        arguments = ["build", "--vertices", "6-9", "--output", folder]
        subprocess.run(launcher + arguments, check=True, capture_output=True)


one, two = best(lambda: build(1), 1), best(lambda: build(2), 1)
print(f"--vertices 6-9: one rank {one:.0f} s, two ranks {two:.0f} s: {one / two:.2f} times as fast")
with tempfile.TemporaryDirectory() as folder:
    subprocess.run([sys.executable, "-c", WATCHED, folder], check=True)
