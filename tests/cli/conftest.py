import re
import shlex

import numpy as np
import pytest

from commandline import LINEAR, MESH, POINTS
from rbvem.cli import main


class Printed(str):
    def number(self, label):
        """The number that follows the label."""
        return float(re.search(rf"{label} (-?[\d.]+(?:e[-+]?\d+)?)", self)[1])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder of inputs. Returns its output, or else its one-line error."""
    monkeypatch.chdir(tmp_path)
    MESH.write("mesh.mat")
    np.savetxt("values.csv", LINEAR)
    np.savetxt("points.csv", POINTS, delimiter=",", header="x,y", comments="")

    def command(line, code=0, warnings=0):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert status == code, err
        assert len(err.splitlines()) == warnings + (code != 0), err
        if code:
            assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        return Printed(out + err)

    return command
