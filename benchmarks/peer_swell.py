"""The swell of an Oldroyd-B jet from a round die, by pyoomph. It runs in its own Python, and writes peer-swell.csv.

Taylor-Hood quadrilaterals that are graded towards the lip, with log-conformation and SUPG. The die's radius, the mean
speed and the whole viscosity are 1. The fluid enters unstressed, ten radii before the lip, and flows along y.
For a race, the arguments are its settings, as JSON, and a folder that keeps the compiled code.
"""

import csv
import json
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyoomph
from pyoomph.equations import ALE, navier_stokes, viscoelastic
from pyoomph.expressions import var
from pyoomph.meshes.gmsh import GmshTemplate
from scipy.optimize import brentq

SOLVENT = 0.6
DIE = 10
JET = 20
# The size of the cells at the lip, and their number across the die.
MESHES = ((0.05, 10), (0.02, 12), (0.008, 16), (0.003, 20))
REPORTED = (0.125, 0.25, 0.5, 1.0)


class Geometry(GmshTemplate):
    def __init__(self, lip: float, cells: int) -> None:
        super().__init__()
        self.lip = lip
        self.cells = cells

    def define_geometry(self) -> None:
        self.mesh_mode = "quads"
        growth = brentq(lambda q: self.lip * (q**self.cells - 1) / (q - 1) - 1, 1.0001, 9)
        axis, edge = ([self.point(x, y) for y in (-DIE, 0, JET)] for x in (0, 1))
        names: list[dict[str, str]] = [{"name": "entry"}, {}, {"name": "exit"}]
        across = [self.line(outer, inner, **name) for inner, outer, name in zip(axis, edge, names, strict=True)]
        self.make_lines_transfinite(*across, numnodes=self.cells + 1, mode="Progression", coeff=growth)
        for end, length, name in ((0, DIE, "wall"), (2, JET, "surface")):
            along = self.line(axis[1], axis[end], name="axis"), self.line(edge[1], edge[end], name=name)
            count = math.ceil(math.log(1 + length * (growth - 1) / self.lip, growth))
            self.make_lines_transfinite(*along, numnodes=count + 1, mode="Progression", coeff=growth)
            patch = self.plane_surface(across[1], along[0], across[end], along[1], name="fluid")
            self.make_surface_transfinite(patch, corners=[edge[1], axis[1], axis[end], edge[end]])
            self.set_recombined_surfaces([patch])


class Jet(pyoomph.Problem):
    def __init__(self, lip: float, cells: int) -> None:
        super().__init__()
        self.size = lip, cells

    def define_problem(self) -> None:
        self.set_coordinate_system("axisymmetric")
        self.weissenberg, self.tension = self.define_global_parameter(Wi=0.02, tension=0)
        fixed = pyoomph.DirichletBC
        equations = navier_stokes.StokesEquations(dynamic_viscosity=SOLVENT, mode="TH")
        equations += ALE.SingleDirectionLaplaceSmoothedMesh("x")
        equations += viscoelastic.ViscoelasticEquations(
            model=viscoelastic.OldroydB(),
            relaxation_time=self.weissenberg,
            polymer_viscosity=1 - SOLVENT,
            stabilization="SUPG",
            field_name="psi",
            output_conformation=False,
        )
        equations += fixed(psi_xx=0, psi_xy=0, psi_yy=0, psi_aa=0) @ "entry"
        equations += fixed(velocity_x=0, velocity_y=2 * (1 - var("coordinate_x") ** 2), mesh_x=True) @ "entry"
        equations += fixed(velocity_x=0, velocity_y=0, mesh_x=True) @ "wall"
        equations += fixed(velocity_x=0, psi_xy=0, mesh_x=True) @ "axis" + fixed(velocity_x=0) @ "exit"
        equations += navier_stokes.NavierStokesFreeSurface(surface_tension=self.tension) @ "surface"
        self += Geometry(*self.size)
        self += equations @ "fluid"


def swells(
    lip: float, cells: int, folder: str, tolerance: float = 1e-7, steps: int = 32
) -> Iterator[tuple[float, float]]:
    """Yield each Weissenberg number with its swell, for as long as Newton's method converges."""
    with Jet(lip, cells) as problem:
        problem.set_output_directory(folder)
        problem.quiet(True)
        problem.set_c_compiler("system").optimize_for_max_speed()
        problem.newton_solver_tolerance, problem.max_newton_iterations = tolerance, 12
        problem.initialise()
        mesh = problem.get_mesh("fluid")
        along = mesh.get_nodal_field_indices()["velocity_y"]
        for node in mesh.nodes():
            plug = min(max(2 * node.x(1), 0), 1)
            node.set_value(along, plug + 2 * (1 - plug) * (1 - node.x(0) ** 2))
        try:
            # From a straight jet Newton's method finds the surface only if that is stiff.
            for tension in (0.1, 0.03, 0.01, 0.003, 0):
                problem.tension.value = tension
                problem.solve()
            solutions: list[np.ndarray] = []
            for step in range(1, steps + 1):
                problem.weissenberg.value = step / steps
                if len(solutions) > 1:
                    problem.set_current_dofs(2 * solutions[-1] - solutions[-2])
                problem.solve()
                solutions.append(np.array(problem.get_current_dofs()[0]))
                if step / steps in REPORTED:
                    yield step / steps, max(problem.get_mesh("fluid/surface").nodes(), key=lambda node: node.x(1)).x(0)
        except RuntimeError:
            return


def write_table() -> None:
    with Path(__file__).with_name("peer-swell.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["lip", "weissenberg", "swell"])
        for lip, cells in MESHES:
            with tempfile.TemporaryDirectory() as folder:
                writer.writerows(
                    [lip, weissenberg, f"{swell:.5f}"] for weissenberg, swell in swells(lip, cells, folder)
                )
            file.flush()


if __name__ == "__main__":
    if len(sys.argv) > 1:
        values = [swell for _, swell in swells(folder=sys.argv[2], **json.loads(sys.argv[1]))]
        print("\n" + json.dumps({"values": values}))
    else:
        write_table()
