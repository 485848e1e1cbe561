"""A program that meshes a .geo file. It runs apart, since a script can end or crash Gmsh, or change its options.

Its arguments are the task, the .geo file, a folder, and the numbers as JSON. It leaves a report in the folder, named
after the task. "mesh" writes mesh.msh there too. "count" only estimates how many cells that would have.
"""

import json
import math
import os
import sys
import threading
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from types import ModuleType
from typing import Any

# Sides of this degree keep the order of convergence up to the same degree of the solution.
ORDER = 5
# A count is extrapolated from the first of ever finer meshes with this many cells, if the counts grow as expected.
ENOUGH_TO_COUNT = 5000


def check_is_closed(model: Any, surface: tuple[int, int]) -> None:
    curves = model.getBoundary([surface], oriented=False)
    for _, point in model.getBoundary(curves, oriented=False) if curves else ():
        x, y, _ = model.getValue(0, point, [])
        raise ValueError(f"the boundary of surface {surface[1]} is open at point {point}, ({x:g}, {y:g})")


def read(gmsh: ModuleType, source: str, numbers: dict[str, float]) -> None:
    model = gmsh.model
    gmsh.option.setNumber("Mesh.ElementOrder", ORDER)
    for name, value in numbers.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(source)
    for name, value in numbers.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise ValueError(f"it sets {name} itself, so numbers= cannot. Write `DefineConstant[ {name} = ... ];`")
    if not model.getEntities(2):
        raise ValueError("it has no surface. Add a Curve Loop and a Plane Surface")
    for surface in model.getEntities(2):
        check_is_closed(model, surface)


def loose_starts(model: Any) -> dict[int, list[float]]:
    """Return the true start of each closed curve that misses its first point, keyed by that point.

    A closed BSpline of Gmsh's own kernel has a node on its first control point, which lies off the curve.
    """
    starts = {}
    for _, curve in model.getEntities(1):
        _, ends = model.getAdjacencies(1, curve)
        if len(set(ends)) != 1 or model.getType(1, curve) == "Discrete curve":
            continue
        (low,), (high,) = model.getParametrizationBounds(1, curve)
        start = model.getValue(1, curve, [low])
        size = math.dist(start, model.getValue(1, curve, [(low + high) / 2]))
        if math.dist(start, model.getValue(0, ends[0], [])) > 1e-6 * size:
            if len(set(model.getAdjacencies(0, ends[0])[0])) > 1:
                raise ValueError(f"point {ends[0]} joins other curves to the closed curve {curve}, and is not on that")
            starts[ends[0]] = list(start)
    return starts


def straighten_sides_at(model: Any, point: int) -> None:
    """Straighten the interior sides at ``point``. Gmsh curves them towards the point, not towards its moved node."""
    (node,), _, _ = model.mesh.getNodes(0, point)
    for kind in model.mesh.getElementTypes(2):
        length = model.mesh.getElementProperties(kind)[2] + 1
        nodes = model.mesh.getElementEdgeNodes(kind)
        for first in range(0, len(nodes), length):
            side = nodes[first : first + length]
            if length > 2 and node in side[:2] and model.mesh.getNode(side[2])[2] == 2:
                a, b = (model.mesh.getNode(end)[0] for end in side[:2])
                for number, one in enumerate(side[2:], start=1):
                    model.mesh.setNode(
                        one, [p + (q - p) * number / (length - 1) for p, q in zip(a, b, strict=True)], []
                    )


def cell_count(gmsh: ModuleType) -> int:
    return int(gmsh.option.getNumber("Mesh.NbTriangles") + gmsh.option.getNumber("Mesh.NbQuadrangles"))


def mesh(gmsh: ModuleType, target: Path) -> int:
    """Mesh the model, write it to ``target``, and return the number of cells."""
    model = gmsh.model
    if model.getPhysicalGroups() and not model.getPhysicalGroups(2):
        model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2)])
    has_curves = any(model.getType(*curve) != "Line" for curve in model.getEntities(1))
    order = ORDER if has_curves and gmsh.option.getNumber("Mesh.ElementOrder") > 1 else 1
    if starts := loose_starts(model):
        gmsh.option.setNumber("Mesh.ElementOrder", 1)
        model.mesh.clear()
        model.mesh.generate(1)
        for point, start in starts.items():
            (node,), _, _ = model.mesh.getNodes(0, point)
            model.mesh.setNode(node, start, [])
        model.mesh.generate(2)
    gmsh.option.setNumber("Mesh.ElementOrder", order)
    if not len(model.mesh.getElementTypes(2)):
        model.mesh.generate(2)
    elif any(model.mesh.getElementProperties(kind)[2] < order for kind in model.mesh.getElementTypes(2)):
        # RefineMesh too leaves straight sides.
        model.mesh.setOrder(order)
    for point in starts:
        straighten_sides_at(model, point)
    for _, tag in model.getEntities(2):
        if not len(model.mesh.getElementTypes(2, tag)):
            raise ValueError(f"surface {tag} has got no cells. Look for curves that cross, or that do not close")
    for option, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 0, "SaveParametric": 0}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(target))
    return cell_count(gmsh)


def estimated_count(gmsh: ModuleType) -> int:
    """Extrapolate the cell count by halving the size of a very coarse mesh. Return 0 if it never grows fourfold."""
    factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    gmsh.option.setNumber("Mesh.FlexibleTransfinite", 1)
    before = 0
    for coarsening in (2**power for power in range(24, 0, -1)):
        gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * coarsening)
        gmsh.model.mesh.clear()
        with suppress(Exception):
            gmsh.model.mesh.generate(2)
        cells = cell_count(gmsh)
        if cells > ENOUGH_TO_COUNT and 3 * before < cells < 5 * before:
            return int(cells * coarsening ** math.log2(min(cells / before, 4)))
        before = cells
    return 0


def logged(gmsh: ModuleType, kind: str) -> list[str]:
    lines = (line.removeprefix(f"{kind}: ").strip() for line in gmsh.logger.get() if line.startswith(kind))
    # Meshing ends with a summary that repeats the messages.
    return list(dict.fromkeys(takewhile(lambda line: not line.startswith("-----"), lines)))


def end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    threading.Thread(target=end_with_parent, daemon=True).start()
    # Gmsh does without NumPy, which takes longer to import than a small mesh does to make.
    sys.modules["numpy"] = None  # type: ignore[assignment]
    import gmsh

    task, source, folder, numbers = sys.argv[1:]
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    report: dict[str, object]
    try:
        read(gmsh, source, json.loads(numbers))
        cells = mesh(gmsh, Path(folder, "mesh.msh")) if task == "mesh" else estimated_count(gmsh)
        # The curved cells are rebuilt and checked after reading, so Gmsh's warning about them does not apply.
        warnings = [line for line in logged(gmsh, "Warning") if "worst distortion" not in line]
        report = {"cells": cells, "warnings": warnings + logged(gmsh, "Error")}
    except Exception as error:  # Gmsh raises nothing more specific.
        # The first error is the cause of the others, but may not have the line.
        report = {"error": "; ".join(list(dict.fromkeys([*logged(gmsh, "Error"), str(error)]))[:2])}
    draft = Path(folder, f"{task}.part")
    draft.write_text(json.dumps(report), encoding="utf-8")
    draft.replace(draft.with_suffix(".json"))


if __name__ == "__main__":
    main()
