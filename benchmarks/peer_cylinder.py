"""The cylinder's seven drags by pyoomph, the fastest other solver that we could install. It runs in its own Python.

Taylor-Hood elements, log-conformation and SUPG, on curved quadrilaterals round the cylinder and triangles elsewhere.
The arguments are the number of elements on a quarter of the circle, and a folder that keeps the compiled code.

The settings are the fastest that we found. A Newton tolerance of 1e-3 moves the drag by over 0.02%, and reusing
Pardiso's factors is slower than making new ones.
"""

import json
import math
import sys

import numpy as np
import pyoomph
from pyoomph.equations import navier_stokes, viscoelastic
from pyoomph.expressions import dot, grad, identity_matrix, sym, var, vector
from pyoomph.meshes.gmsh import GmshTemplate

SOLVENT = 0.59
HALF_LENGTH = 15
RING = 1.6


class Geometry(GmshTemplate):
    def define_geometry(self) -> None:
        count = int(sys.argv[1])
        self.mesh_mode = "tris"
        self.default_resolution = 1.5
        size = 7.2 / count
        centre = self.point(0, 0)
        angles = (0, math.pi / 2, math.pi)
        inner, outer = (
            [self.point(r * math.cos(a), round(r * math.sin(a), 12), size=size) for a in angles] for r in (1, RING)
        )
        rays = [
            self.line(inner[0], outer[0], name="axis"),
            self.line(inner[1], outer[1]),
            self.line(inner[2], outer[2], name="axis"),
        ]
        self.make_lines_transfinite(*rays, numnodes=count // 4, mode="Progression", coeff=math.exp(18 / count))
        rim = []
        for i in range(2):
            wall = self.circle_arc(inner[i], inner[i + 1], center=centre, name="cylinder")
            rim.append(self.circle_arc(outer[i], outer[i + 1], center=centre))
            self.make_lines_transfinite(wall, rim[i], numnodes=count)
            quarter = self.plane_surface(wall, rays[i + 1], rim[i], rays[i], name="fluid")
            self.make_surface_transfinite(quarter, corners=[inner[i], inner[i + 1], outer[i + 1], outer[i]])
            self.set_recombined_surfaces([quarter])
        path = [
            ("axis", self.point(3, 0, size=size / 2)),
            ("axis", self.point(HALF_LENGTH, 0)),
            ("outlet", self.point(HALF_LENGTH, 2)),
            ("wall", self.point(0, 2, size=size)),
            ("wall", self.point(-HALF_LENGTH, 2)),
            ("inlet", self.point(-HALF_LENGTH, 0)),
            ("axis", self.point(-3, 0, size=size)),
            ("axis", outer[2]),
        ]
        outline = self.create_lines(outer[0], *(entry for leg in path for entry in leg))
        self.plane_surface(*outline, rim[1], rim[0], name="fluid")


class Flow(pyoomph.Problem):
    def define_problem(self) -> None:
        self.wi = self.define_global_parameter(Wi=0.1)
        developed = vector(1.5 * (1 - var("coordinate_y") ** 2 / 4), 0)
        stress = 2 * SOLVENT * sym(grad(var("velocity", domain=".."))) + var("polymer_stress", domain="..")
        force = dot(var("normal"), (var("pressure") * identity_matrix() - stress) @ vector(1, 0))
        equations = navier_stokes.StokesEquations(dynamic_viscosity=SOLVENT, mode="TH")
        equations += viscoelastic.ViscoelasticEquations(
            model=viscoelastic.OldroydB(), relaxation_time=self.wi, polymer_viscosity=1 - SOLVENT, stabilization="SUPG"
        )
        equations += pyoomph.AverageConstraint(pressure=0)
        for condition, boundaries in (
            (pyoomph.DirichletBC(velocity=developed), ["inlet", "outlet"]),
            (viscoelastic.ViscoelasticInflowBC(developed), "inlet"),
            (pyoomph.DirichletBC(velocity_y=0, log_conformation_xy=0), "axis"),
            (navier_stokes.NoSlipBC(), ["cylinder", "wall"]),
            (pyoomph.IntegralObservables(drag=2 * force), "cylinder"),
        ):
            equations += condition @ boundaries
        self.add_mesh(Geometry())
        self.add_equations(equations @ "fluid")


if __name__ == "__main__":
    folder = sys.argv[2]
    with Flow() as flow:
        flow.set_output_directory(folder)
        flow.quiet(True)
        flow.set_c_compiler("system").optimize_for_max_speed()
        flow.newton_solver_tolerance = 1e-4
        flow.initialise()
        drags: list[float] = []
        solutions: list[np.ndarray] = []
        for tenths in range(1, 8):
            flow.wi.value = tenths / 10
            if tenths > 2:
                flow.set_current_dofs(2 * solutions[-1] - solutions[-2])
            flow.solve()
            solutions.append(np.array(flow.get_current_dofs()[0]))
            drags.append(float(flow.get_mesh("fluid/cylinder").evaluate_observable("drag")))
        print("\n" + json.dumps({"drags": drags, "unknowns": flow.ndof()}))
