"""What a library says of itself, as text and as a picture."""

from pathlib import Path
from typing import Any

from rbvem.drawing.canvas import save_figure
from rbvem_shared.extras import require
from rbvem_shared.library import read_entry


def text(manifest: dict[str, Any]) -> str:
    """The manifest, with the measured errors as a table."""
    lines = [f"format version {manifest['format_version']}"]
    for part in ("settings", "tools"):
        pairs = (f"{name}={value}" for name, value in manifest[part].items() if value is not None)
        lines.append(f"{part}: {', '.join(pairs)}")
    for n, record in manifest["entries"].items():
        lines += [
            "",
            f"{n} vertices: {record['file']}, {record['bytes']} bytes, sha256 {record['sha256']}",
            f"  trained on {record['polygons']} polygons ({record['polygons_from_mesh']} from a "
            f"mesh); {record['replaced']} failed and were replaced",
            f"  cell error on {record['test_polygons']} others "
            f"({record['test_polygons_from_mesh']} from a mesh):",
        ]
        for name, row in record["errors"].items():
            style = "7d" if name == "modes" else "7.3f"
            lines.append(f"  {name:>6}" + "".join(f" {value:{style}}" for value in row))
    return "\n".join(lines)


def plot(directory: Path, manifest: dict[str, Any], path: Path) -> None:
    """Draw the singular values, and the error against modes, into the picture file `path`."""
    figure = require("matplotlib.figure", "plot", "the report's picture").Figure(
        figsize=(11, 4.2), layout="constrained"
    )
    colours = require("matplotlib", "plot", "the report's picture").colormaps["turbo"]
    left, right = figure.subplots(1, 2)
    for k, (n, record) in enumerate(manifest["entries"].items()):
        colour, errors = colours((k + 0.5) / len(manifest["entries"])), record["errors"]
        values = read_entry(directory, record).singular_values
        per_mode = int(n) if manifest["layout"] == "joint" else 1
        steps = [(index + 1) / per_mode for index in range(len(values))]
        left.semilogy(steps, values / values[0], ".-", markersize=3, color=colour)
        right.semilogy(errors["modes"], errors["median"], "o-", color=colour, label=f"N = {n}")
        right.semilogy(errors["modes"], errors["p95"], ":", color=colour)
    left.set(xlabel="modes", title="Singular values, over the first")
    right.set(xlabel="modes", title="Cell error: median, and 95th percentile (dotted)")
    figure.legend(loc="outside right upper")
    save_figure(figure, path)
