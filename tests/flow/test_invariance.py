"""The answer to a small random problem depends on nothing but the problem."""

from dataclasses import dataclass, replace

import firedrake as fd
import numpy as np
import pytest
import ranks
from firedrake.mesh import plex_from_cell_list
from helpers import may_be_unresolved
from scipy.spatial import Delaunay

from peterlin import FeneP, Giesekus, OldroydB, Outflow, Pressure, Problem, Simulation, Steady, Symmetry, Velocity, Wall

SEEDS = range(8)
# The meshes are coarse on purpose: each view must have the same errors.
pytestmark = may_be_unresolved


@dataclass(frozen=True)
class View:
    """One way to pose the problem of a seed."""

    length: float = 1
    time: float = 1
    viscosity: float = 1
    angle: float = 0
    shift: tuple = (0, 0)
    numbering: int = 0
    detour: bool = False

    @property
    def axes(self):
        return np.array([[np.cos(self.angle), -np.sin(self.angle)], [np.sin(self.angle), np.cos(self.angle)]])

    def place(self, points):
        return self.length * (np.array(points) @ self.axes.T + self.shift)


def random_square(random, view):
    """With the tags 1 to 4 of Firedrake's squares."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 4)] * 2), axis=-1).reshape(-1, 2)
    points += ((points > 0) & (points < 1)) * random.uniform(-0.08, 0.08, points.shape)
    triangles, shuffle = Delaunay(points).simplices, np.random.default_rng(view.numbering)
    order = shuffle.permutation(len(points))
    points, triangles = points[order], shuffle.permuted(shuffle.permutation(np.argsort(order)[triangles]), axis=1)
    plex = plex_from_cell_list(2, triangles, view.place(points), fd.COMM_WORLD)
    plex.createLabel("Face Sets")
    for edge in range(*plex.getDepthStratum(1)):
        ends = points[plex.getCone(edge) - plex.getDepthStratum(0)[0]]
        for tag, (axis, value) in enumerate([(0, 0), (0, 1), (1, 0), (1, 1)], start=1):
            if (ends[:, axis] == value).all():
                plex.setLabelValue("Face Sets", edge, tag)
    return fd.Mesh(plex)


def random_fluid(random, view):
    model, own = [(OldroydB, {}), (Giesekus, {"mobility": 0.2}), (FeneP, {"L2": 20})][random.integers(3)]
    solvent = 10 ** random.uniform(-2, 0)
    return model(
        solvent_viscosity=view.viscosity * solvent,
        polymer_viscosity=view.viscosity,
        relaxation_time=view.time * random.uniform(0.05, 0.3),
        density=random.choice([0, 5]) * view.viscosity * view.time / view.length**2,
        **own,
    )


def answer(seed, view):
    """Fields and forces of the steady flow and of a short run, without units and in the square's own axes."""
    random = np.random.default_rng(seed)
    mesh, fluid = random_square(random, view), random_fluid(random, view)
    speed, stress, drive = view.length / view.time, view.viscosity / view.time, fd.Constant(1.0)
    x, y = fd.dot(
        fd.SpatialCoordinate(mesh) / fd.Constant(view.length) - fd.Constant(view.shift), fd.Constant(view.axes)
    )
    along = drive * fd.Constant(speed * view.axes[:, 0])
    ends = [
        (Wall(), Wall()),
        (Velocity(2 * y * (1 - y) * along), Outflow()),
        (Pressure(drive * fd.Constant(3 * stress)), Pressure(0)),
    ][seed % 3]
    boundaries = {
        1: ends[0],
        2: ends[1],
        3: [Wall(), Symmetry()][seed % 2],
        4: Velocity(8 * (x * (1 - x)) ** 2 * along),
    }
    force = fd.Constant(view.axes @ random.uniform(-1, 1, 2) * stress / view.length)
    problem = Problem(mesh, fluid=fluid, boundaries=boundaries, f=x * force, parameters={"drive": drive})

    steady = Steady(problem, degree=2)
    if view.detour:
        steady.solve(drive=0.1, solvent_viscosity=1e6 * view.viscosity, relaxation_time=0)
        steady.solve(drive=0.5, polymer_viscosity=0, relaxation_time=fluid.relaxation_time / 2)
    steady.solve(drive=1, **fluid.parameters)
    numbers = []
    for flow in steady, Simulation(problem, final_time=0.2 * view.time, steps=2, degree=2, time_order=2).run():
        values = flow.values_at(view.place([(0.21, 0.87), (0.55, 0.38)]))
        numbers += [values["u"] @ view.axes / speed, values["p"] / stress, view.axes.T @ values["C"] @ view.axes]
        numbers += [flow.force(tag) @ view.axes / (stress * view.length) for tag in (1, 2, 3, 4)]
    return np.concatenate([part.ravel() for part in numbers])


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_units_motion_and_the_path_of_a_sweep_do_not_matter(seed):
    random, plain = np.random.default_rng(100 + seed), answer(seed, View())
    length, time, viscosity = 10 ** random.uniform(-7, 5, 3)
    views = [
        View(length=length, time=time, viscosity=viscosity),
        View(angle=random.uniform(0, 7), shift=tuple(random.uniform(-50, 50, 2))),
        View(detour=True),
    ]
    for view in views:
        assert answer(seed, view) == pytest.approx(plain, abs=1e-7), view
    assert answer(seed, replace(views[0], numbering=1 + seed)) == pytest.approx(plain, abs=1e-7)


@pytest.mark.slow
def test_the_number_of_ranks_does_not_matter():
    script = f"import runpy; own = runpy.run_path({__file__!r})\n"
    found, _ = ranks.run(script + "result = [own['answer'](seed, own['View']()).tolist() for seed in range(3)]").results
    assert np.array(found) == pytest.approx(np.array([answer(seed, View()) for seed in range(3)]), abs=1e-7)
