"""The drags of a race by pyoomph, the fastest other solver that we could install. It runs in its own Python.

Taylor-Hood elements, log-conformation and SUPG, on curved quadrilaterals round the body and triangles elsewhere. The
drag is the reaction to no-slip. The arguments are the race, as JSON, and a folder that keeps the compiled code.

The settings are the fastest that we found. A guess from three solutions is no faster than one from two, and reusing
Pardiso's factors is slower than making new ones.
"""

import json
import math
import sys

import numpy as np
import pyoomph
from pyoomph.equations import navier_stokes, viscoelastic
from pyoomph.expressions import var
from pyoomph.meshes.gmsh import GmshTemplate

RACE = json.loads(sys.argv[1])
HALF_LENGTH = 15
RING = 1.6


class Geometry(GmshTemplate):
    """The flow is along y, which is pyoomph's axis. ``size`` elements lie on a quarter circle, and ``far`` is
    the size of the largest.
    """

    def define_geometry(self) -> None:
        count = RACE["size"]
        self.mesh_mode = "tris"
        self.default_resolution = RACE["far"]
        size = 7.2 / count
        centre = self.point(0, 0)
        directions = (0, 1), (1, 0), (0, -1)
        inner, outer = ([self.point(r * x, r * y, size=size) for x, y in directions] for r in (1, RING))
        rays = [
            self.line(inner[0], outer[0], name="axis"),
            self.line(inner[1], outer[1]),
            self.line(inner[2], outer[2], name="axis"),
        ]
        self.make_lines_transfinite(*rays, numnodes=count // 4, mode="Progression", coeff=math.exp(18 / count))
        rim = []
        for i in range(2):
            wall = self.circle_arc(inner[i], inner[i + 1], center=centre, name="body")
            rim.append(self.circle_arc(outer[i], outer[i + 1], center=centre))
            self.make_lines_transfinite(wall, rim[i], numnodes=count)
            quarter = self.plane_surface(wall, rays[i + 1], rim[i], rays[i], name="fluid")
            self.make_surface_transfinite(quarter, corners=[inner[i], inner[i + 1], outer[i + 1], outer[i]])
            self.set_recombined_surfaces([quarter])
        path = [
            ("axis", self.point(0, 3, size=size / 2)),
            ("axis", self.point(0, HALF_LENGTH)),
            ("outlet", self.point(2, HALF_LENGTH)),
            ("wall", self.point(2, 0, size=size)),
            ("wall", self.point(2, -HALF_LENGTH)),
            ("inlet", self.point(0, -HALF_LENGTH)),
            ("axis", self.point(0, -3, size=size)),
            ("axis", outer[2]),
        ]
        outline = self.create_lines(outer[0], *(entry for leg in path for entry in leg))
        self.plane_surface(*outline, rim[1], rim[0], name="fluid")


class Flow(pyoomph.Problem):
    """The radius, the speed and the whole viscosity are 1. A mode's time is its ``share`` of Wi."""

    def define_problem(self) -> None:
        self.wi = self.define_global_parameter(Wi=0.1)
        is_round = RACE["is_round"]
        if is_round:
            self.set_coordinate_system("axisymmetric")
        speed = 1 if is_round else 1.5 * (1 - var("coordinate_x") ** 2 / 4)
        equations = navier_stokes.StokesEquations(dynamic_viscosity=RACE["solvent"], mode="TH")
        conditions = [
            (pyoomph.DirichletBC(velocity_x=0, velocity_y=speed), ["inlet", "wall"]),
            (pyoomph.DirichletBC(velocity_x=0), ["axis", "body", "outlet"]),
            (pyoomph.EnforcedBC(velocity_y=var("velocity_y")), "body"),
            (pyoomph.IntegralObservables(drag=var("_lagr_enf_bc_velocity_y")), "body"),
        ]
        for number, (viscosity, share, mobility) in enumerate(RACE["modes"]):
            name = f"mode{number}"
            equations += viscoelastic.ViscoelasticEquations(
                model=viscoelastic.Giesekus(alpha=mobility) if mobility else viscoelastic.OldroydB(),
                relaxation_time=share * self.wi,
                polymer_viscosity=viscosity,
                stabilization="SUPG",
                field_name=name,
                output_conformation=False,
            )
            at_rest = {f"{name}_{entry}": 0 for entry in ["xx", "xy", "yy"] + ["aa"] * is_round}
            conditions += [
                (pyoomph.DirichletBC(**at_rest), "inlet"),
                (pyoomph.DirichletBC(**{f"{name}_xy": 0}), "axis"),
            ]
        for condition, boundaries in conditions:
            equations += condition @ boundaries
        self.add_mesh(Geometry())
        self.add_equations(equations @ "fluid")


def extrapolated(known: dict[float, np.ndarray], wi: float) -> np.ndarray:
    places = list(known)[-2:]
    weights = np.linalg.solve(np.vander(places).T, np.vander([wi], len(places))[0])
    return weights @ np.array([known[place] for place in places])


if __name__ == "__main__":
    with Flow() as flow:
        flow.set_output_directory(sys.argv[2])
        flow.quiet(True)
        flow.set_c_compiler("system").optimize_for_max_speed()
        flow.newton_solver_tolerance = RACE["tolerance"]
        flow.initialise()
        drags: list[float] = []
        solutions: dict[float, np.ndarray] = {}
        for wi in RACE["wis"]:
            flow.wi.value = wi
            if solutions:
                flow.set_current_dofs(extrapolated(solutions, wi))
            flow.solve()
            solutions[wi] = np.array(flow.get_current_dofs()[0])
            force = abs(float(flow.get_mesh("fluid/body").evaluate_observable("drag")))
            drags.append(force / (6 * math.pi) if RACE["is_round"] else 2 * force)
        print("\n" + json.dumps({"drags": drags, "unknowns": flow.ndof()}))
