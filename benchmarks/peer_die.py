"""The pressure drops of a melt in a round die by pyoomph, which runs in its own Python.

Taylor-Hood elements, log-conformation and SUPG. A melt has no solvent, so they need DEVSS too, which is added here. The
die is that of demos/die.geo, with the same developed inflow and an outlet that lets the elastic stress pass. Its radius
and mean speed are 1, and so is the viscosity at the apparent shear rate. The arguments are the race, as JSON, and a
folder that keeps the compiled code.
"""

import json
import math
import sys

import numpy as np
import pyoomph
from pyoomph.equations import navier_stokes, viscoelastic
from pyoomph.expressions import grad, matrix, sym, testfunction, var, weak
from pyoomph.meshes.gmsh import GmshTemplate
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq
from scipy.special import lambertw

RACE = json.loads(sys.argv[1])
VISCOSITIES, TIMES, EXTENSIBILITIES = np.array(RACE["modes"]).T
BARREL = 4
LENGTH = 10
# The continuation starts from rest at this Weissenberg number of the slowest mode.
FIRST = 0.3


def elastic_shear(rates: np.ndarray) -> np.ndarray:
    """Return C₁₂ of each mode of the exponential PTT model in steady shear, as an array (rate, mode)."""
    return np.sqrt(lambertw(4 * EXTENSIBILITIES * np.outer(rates, TIMES) ** 2).real / (4 * EXTENSIBILITIES))


def shear_stress(rates: np.ndarray) -> np.ndarray:
    return np.asarray(elastic_shear(rates) @ (VISCOSITIES / TIMES))


def developed(rate: float, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the speed and the shear rate at these radii of the barrel. ``rate`` is the apparent one of the die."""
    rates = np.append(0, np.geomspace(1e-6 * rate, rate, 600))
    stresses = shear_stress(rates)
    moments = cumulative_trapezoid(stresses**2 * rates, stresses, initial=0)
    wall = brentq(lambda tau: np.interp(tau, stresses, moments) / tau**3 - rate / 4 / BARREL**3, *stresses[[1, -1]])
    fallen = cumulative_trapezoid(rates, stresses, initial=0) * BARREL / wall * 4 / rate
    local = wall * radii / BARREL
    return np.interp(wall, stresses, fallen) - np.interp(local, stresses, fallen), np.interp(local, stresses, rates)


class Geometry(GmshTemplate):
    """The flow is along y. ``size`` elements lie across the die and across the barrel."""

    def define_geometry(self) -> None:
        self.mesh_mode = "tris"
        size = 1 / RACE["size"]
        throat, start = 1 + (1 - 0.5**0.5) / 2, -(0.5**0.5) / 2
        first, last = self.point(1, 0, size=size / 2), self.point(throat, start, size=size / 2)
        path = [
            ("wall", self.point(BARREL, start - BARREL + throat, size=BARREL * size)),
            ("wall", self.point(BARREL, -3 * BARREL, size=BARREL * size)),
            ("inlet", self.point(0, -3 * BARREL, size=BARREL * size)),
            ("axis", self.point(0, LENGTH, size=size)),
            ("outlet", self.point(1, LENGTH, size=size)),
            ("wall", first),
        ]
        outline = self.create_lines(last, *(entry for leg in path for entry in leg))
        self.plane_surface(*outline, self.circle_arc(first, last, center=self.point(1.5, 0), name="wall"), name="fluid")


class Devss(pyoomph.Equations):
    """A viscosity on the velocity's rate of strain, which is taken back on a continuous projection of that."""

    NAMES = ("D_xx", "D_xy", "D_yy", "D_aa")

    def define_fields(self) -> None:
        for name in self.NAMES:
            self.define_scalar_field(name, "C1")

    def define_residuals(self) -> None:
        def tensor(xx: object, xy: object, yy: object, aa: object) -> object:
            return matrix([[xx, xy, 0], [xy, yy, 0], [0, 0, aa]])

        D, E = tensor(*map(var, self.NAMES)), tensor(*map(testfunction, self.NAMES))
        self.add_residual(weak(D - sym(grad(var("velocity"))), E))
        self.add_residual(weak(-2 * RACE["devss"] * D, grad(testfunction("velocity"))))


class Die(pyoomph.Problem):
    def define_problem(self) -> None:
        self.set_coordinate_system("axisymmetric")
        self.rate, self.viscosity = self.define_global_parameter(rate=1, viscosity=1)
        fixed = pyoomph.DirichletBC
        equations = navier_stokes.StokesEquations(dynamic_viscosity=RACE["devss"], mode="TH") + Devss()
        traction = 0
        for number, (viscosity, time, extensibility) in enumerate(RACE["modes"]):
            name = f"mode{number}"
            equations += viscoelastic.ViscoelasticEquations(
                model=viscoelastic.PTT(epsilon=extensibility, kind="exponential"),
                relaxation_time=time * self.rate / 4,
                polymer_viscosity=viscosity / self.viscosity,
                stabilization="SUPG",
                space=RACE["space"],
                field_name=name,
                output_conformation=False,
            )
            equations += fixed(**{f"{name}_{entry}": True for entry in ("xx", "xy", "yy", "aa")}) @ "inlet"
            equations += fixed(**{f"{name}_xy": 0}) @ "axis"
            # C₂₂ of the exponential of the logarithm.
            xx, xy, yy = (var(f"{name}_{entry}") for entry in ("xx", "xy", "yy"))
            root = pyoomph.expressions.square_root(((yy - xx) / 2) ** 2 + xy**2 + 1e-20)
            rising, falling = (pyoomph.expressions.exp((xx + yy) / 2 + sign * root) for sign in (1, -1))
            stretch = (rising + falling) / 2 + (rising - falling) * (yy - xx) / (4 * root)
            traction += viscosity / self.viscosity / (time * self.rate / 4) * (stretch - 1)
        equations += fixed(velocity_x=0, velocity_y=True) @ "inlet" + fixed(velocity_x=0, velocity_y=0) @ "wall"
        equations += fixed(velocity_x=0) @ ["axis", "outlet"] + pyoomph.NeumannBC(velocity_y=-traction) @ "outlet"
        equations += pyoomph.IntegralObservables(load=var("pressure"), area=1) @ ["inlet", "outlet"]
        self += Geometry()
        self += equations @ "fluid"

    def take_rate(self, rate: float) -> None:
        self.rate.value, self.viscosity.value = rate, shear_stress(np.array([rate])).item() / rate
        places = self.get_mesh("fluid").get_nodal_field_indices()
        nodes = list(self.get_mesh("fluid/inlet").nodes())
        speeds, rates = developed(rate, np.array([node.x(0) for node in nodes]))
        for node, speed, shears in zip(nodes, speeds, elastic_shear(rates), strict=True):
            node.set_value(places["velocity_y"], speed)
            for number, shear in enumerate(shears if node.nvalue() > places["mode0_xx"] else []):
                values, vectors = np.linalg.eigh([[1, -shear], [-shear, 1 + 2 * shear**2]])
                logarithm = vectors * np.log(values) @ vectors.T
                for entry, place in {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}.items():
                    node.set_value(places[f"mode{number}_{entry}"], logarithm[place])

    def pressure_drop(self) -> float:
        ends = (self.get_mesh(f"fluid/{name}").evaluate_all_observables() for name in ("inlet", "outlet"))
        inlet, outlet = (float(end["load"] / end["area"]) for end in ends)
        return float((inlet - outlet) * self.viscosity.value * self.rate.value / 4)


def drops(die: Die) -> list[float]:
    """Continue in the logarithm of the rate, with a secant predictor. Return the drops as far as that succeeds."""
    solutions: dict[float, np.ndarray] = {}
    found: list[float] = []
    here, step = math.log(FIRST * 4 / TIMES.max()), RACE["step"]
    for goal in np.log(RACE["rates"]):
        while here < goal:
            ahead = here + (goal - here) / math.ceil((goal - here) / step - 1e-9) if solutions else here
            if solutions:
                places = list(solutions)[-2:]
                weights = np.linalg.solve(np.vander(places).T, np.vander([ahead], len(places))[0])
                die.set_current_dofs(weights @ np.array([solutions[place] for place in places]))
            die.take_rate(math.exp(ahead))
            try:
                die.solve()
            except RuntimeError:
                step = (ahead - here) / 2
                if step < RACE["step"] / 20:
                    return found
                continue
            here, step = ahead, min(1.5 * step, RACE["step"])
            solutions[here] = np.array(die.get_current_dofs()[0])
        found.append(die.pressure_drop())
    return found


if __name__ == "__main__":
    with Die() as die:
        die.set_output_directory(sys.argv[2])
        die.quiet(True)
        die.set_c_compiler("system").optimize_for_max_speed()
        die.newton_solver_tolerance, die.max_newton_iterations, die.max_residuals = RACE["tolerance"], 8, 1e4
        die.initialise()
        print("\n" + json.dumps({"values": drops(die), "unknowns": die.ndof()}))
