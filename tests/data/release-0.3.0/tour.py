"""A program for release 0.3.0 (commit 37c709b) that uses what was new in it. Never edit it.

Each of its PARTS returns numbers. Run by that release in an empty folder, it wrote tour.json.
"""

import json
from pathlib import Path

import numpy as np
from firedrake import Constant, Identity, SpatialCoordinate, UnitSquareMesh, as_vector, assemble, dx, inner, sym, tr

import peterlin
from peterlin import Discharge, Drag, Problem, Simulation, Steady, Torque

LIQUID = {"solvent_viscosity": 0.6, "polymer_viscosity": 0.4, "relaxation_time": 0.1}


class Slipping(peterlin.Polymer):
    slip: float

    def stress(self, C):
        return self.modulus * (C - Identity(3))

    def relaxation(self, C):
        return (C - Identity(3)) / self.relaxation_time

    def felt_gradient(self, G):
        return G - self.slip * sym(G)


def rheometer():
    polymers = [
        peterlin.PTT(**LIQUID, extensibility=0.1, exponential=True, slip=0.1),
        peterlin.RoliePoly(**LIQUID, rouse_time=0.02, constraint_release=0.5, exponent=-0.4),
        peterlin.PomPom(**LIQUID, mobility=0.1, stretch_time=0.05, arms=3),
        peterlin.Saramito(**LIQUID, yield_stress=0.2),
        Slipping(**LIQUID, slip=0.1),
    ]
    viscous = [
        peterlin.Newtonian(viscosity=2, density=0),
        peterlin.PowerLaw(consistency=2, index=0.5),
        peterlin.HerschelBulkley(consistency=2, index=0.5, yield_stress=1),
        peterlin.CarreauYasuda(zero_viscosity=2, infinite_viscosity=0.1, time=3, index=0.4, transition=1.5),
    ]
    melt = peterlin.Giesekus(polymer_viscosity=[3, 1], relaxation_time=[2, 0.1], mobility=0.3)
    moduli = melt.moduli(frequencies=np.logspace(-2, 2, 9))
    curve = melt.flow_curve(shear_rates=np.logspace(-1, 2, 7))
    tables = {"oscillation": moduli.reset_index(), "shear": curve.reset_index()[["rate", "viscosity", "N1"]]}
    fitted = peterlin.Giesekus.fit(**tables, modes=2, density=780)
    peterlin.plot(fitted, "fit.png")
    return {
        "polymers": [fluid.flow_curve([5])[["viscosity", "shear_stress", "N1", "N2"]] for fluid in polymers],
        "viscous": [[fluid.viscosity_at(rate=3), fluid.steady_shear(3)["viscosity"]] for fluid in viscous],
        "moduli": moduli[["storage", "loss"]],
        "shear": melt.start_up_shear(rate=2, times=[0.1, 1])[["viscosity", "shear_stress", "N1", "N2"]],
        "extension": melt.start_up_extension(rate=1, times=[0.1, 1])[["viscosity", "tensile_stress"]],
        "modes": [[mode.modulus, mode.time_scale] for mode in melt.replace(relaxation_time_2=0.2).modes],
        "fit": [fitted.parameters["relaxation_time_2"], fitted.density, max(fitted.misfit.values())],
    }


def channel():
    mesh, U = UnitSquareMesh(3, 3), Constant(1.0)
    x = SpatialCoordinate(mesh)[0]
    lid = peterlin.Velocity(as_vector([16 * U * x**2 * (1 - x) ** 2, 0]))
    boundaries = {1: peterlin.FlowRate(Q=0.5), 2: peterlin.Outflow(), 3: peterlin.Wall(slip_length=0.1), 4: lid}
    problem = Problem(mesh, fluid=peterlin.OldroydB(**LIQUID), boundaries=boundaries, parameters={"speed": U})
    return Steady(problem, degree=2).solve(speed=0.2)


def instruments():
    flow = channel()
    along = flow.along(3)
    return {
        "readings": [flow.torque(3, about=(0.5, 0.5)), flow.flow_rate(boundary=2), flow.mean_pressure(boundary=1)],
        "along": along[["s", "x", "y", "p", "shear_stress", "stress11", "traction_x", "traction_y", "weight"]].sum(),
        "integrals": [assemble(field * dx) for field in (flow.stream_function(), tr(flow.C), flow.stress[0, 1])],
    }


def accuracy():
    flow = channel()
    goals = [Drag(boundary=4, direction=(1, 0)), peterlin.PressureDrop(a=1, b=2), Torque(boundary=3, about=(0, 0))]
    estimates = [flow.estimate(goal=goal) for goal in (*goals, inner(flow.u, flow.u) * dx)]
    peterlin.plot(estimates[0], "errors.png")
    slopes = flow.sensitivities(goal=goals[0])
    finer = flow.refined(goals[0], tolerance=0.03, absolute=1e-6, max_cells=200, progress=False)
    return {
        "values": [estimate.value for estimate in estimates] + [flow.estimate(Discharge(boundary=2)).value],
        "errors": [estimate.error for estimate in estimates],
        "map": estimates[0].map.dat.data_ro.sum(),
        "slopes": [slopes[name] for name in ("speed", *LIQUID)],
        "rounds": [[row["cells"], row["value"]] for row in finer.rounds],
    }


def stability():
    """One Taylor vortex between two mirrors."""
    mesh = UnitSquareMesh(4, 4, diagonal="crossed")
    mesh.coordinates.dat.data[:, 1] += 1
    boundaries = {1: peterlin.Symmetry(), 2: peterlin.Symmetry(), 3: peterlin.Velocity([0, 0, 1])}
    problem = Problem(mesh, fluid=peterlin.Newtonian(viscosity=1 / 60), boundaries=boundaries, axis="x", swirl=True)
    flow = Steady(problem, degree=2).solve()
    found = flow.stability(up_to=2)
    assert found.is_stable and not found.is_continuous[0] and "axisymmetric" in found.disturbances
    found.modes[0].write("mode.pvd")
    peterlin.plot(found, "rates.png")
    peterlin.plot(found.modes[0], "mode.png")
    Simulation(problem, start=flow.disturbed(found.modes[0], amplitude=1e-3), final_time=1, steps=1, degree=2).run()
    threshold = flow.threshold(viscosity=(1 / 60, 1 / 100))
    torques = []
    flow.follow(threshold.mode, each=lambda flow: torques.append(flow.torque(3)), steps=50, viscosity=0.01)
    return {
        "rate": [found.rates[0].real, found.modes[0].rate.real, found.modes[0].frequency, found.covered],
        "threshold": [threshold, threshold.value, threshold.frequency],
        "torque": torques[-1],
    }


PARTS = {part.__name__: part for part in (rheometer, instruments, accuracy, stability)}

if __name__ == "__main__":
    numbers = {name: {key: np.asarray(x).tolist() for key, x in part().items()} for name, part in PARTS.items()}
    lines = [f'"{name}": {json.dumps(own)}' for name, own in numbers.items()]
    Path("tour.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
