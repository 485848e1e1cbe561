"""Mesh a .geo file. This is a program, since a script can end or crash Gmsh, and changes its options for good.

Its arguments are the .geo file, the .msh file to write, and the numbers as JSON. It prints any fault.
"""

import json
import sys
from types import ModuleType
from typing import Any

# Sides of this degree keep the order of convergence up to the same degree of the solution.
ORDER = 5


def check_is_closed(model: Any, surface: tuple[int, int]) -> None:
    curves = model.getBoundary([surface], oriented=False)
    for _, point in model.getBoundary(curves, oriented=False) if curves else ():
        x, y, _ = model.getValue(0, point, [])
        raise ValueError(f"the boundary of surface {surface[1]} is open at point {point}, ({x:g}, {y:g})")


def mesh(gmsh: ModuleType, source: str, target: str, numbers: dict[str, float]) -> None:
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
    if model.getPhysicalGroups() and not model.getPhysicalGroups(2):
        model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2)])

    has_curves = any(model.getType(*curve) != "Line" for curve in model.getEntities(1))
    is_curved = has_curves and gmsh.option.getNumber("Mesh.ElementOrder") > 1
    gmsh.option.setNumber("Mesh.ElementOrder", ORDER if is_curved else 1)
    if not len(model.mesh.getElementTypes(2)):
        model.mesh.generate(2)
    for _, tag in model.getEntities(2):
        if not len(model.mesh.getElementTypes(2, tag)):
            raise ValueError(f"surface {tag} has got no cells. Look for curves that cross, or that do not close")
    for option, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 0, "SaveParametric": 0}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(target)


def main() -> None:
    # Gmsh does without NumPy, which takes longer to import than a small mesh does to make.
    sys.modules["numpy"] = None  # type: ignore[assignment]
    import gmsh

    source, target, numbers = sys.argv[1:]
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.logger.start()
    try:
        mesh(gmsh, source, target, json.loads(numbers))
    except Exception as error:  # Gmsh raises nothing more specific.
        logged = [line.removeprefix("Error: ") for line in gmsh.logger.get() if line.startswith("Error")]
        # The first error is the cause of the others, but may not have the line.
        print("; ".join(list(dict.fromkeys([*logged, str(error)]))[:2]))
        sys.exit(1)


if __name__ == "__main__":
    main()
