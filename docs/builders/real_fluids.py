"""Four modes, no solvent, and the viscous fluids, each under refinement."""

import cylinder
import modes
import sphere
import viscous

from builders.reporting import PICTURES, scaled, table
from peterlin import Drag, OldroydB, Steady, plot

# Both are computed, by a second implementation in NGSolve.
CYLINDER = {0.1: 127.412, 0.2: 117.817, 0.3: 108.666, 0.4: 101.416, 0.5: 96.093, 0.6: 92.350}
SPHERE = {0.2: 5.6597, 0.4: 5.1867, 0.6: 4.8013, 0.8: 4.5277, 1: 4.3404}
MELT = OldroydB(polymer_viscosity=1, relaxation_time=0.1, density=0)


def rows_of(references: dict[float, float]) -> dict[float, dict[str, str]]:
    return {wi: {"Wi": str(wi), "computed reference": f"{value:#.6g}"} for wi, value in references.items()}


def cells(flow: Steady) -> str:
    return f"{flow.problem.mesh.num_cells()} cells"


def beside(ours: float, reference: float) -> str:
    return f"{ours:#.6g} ({ours / reference - 1:+.3%})"


def with_error_bar(flow: Steady, body: str, drag: float) -> str:
    """``drag`` is a multiple of the force on the ``body``."""
    estimate = flow.estimate(Drag(body))
    return scaled(estimate, drag / estimate.value)


def four_modes() -> None:
    rows = rows_of(modes.REFERENCE)
    for edges in (16, 24, 36):
        flow = modes.cylinder(edges)
        for wi, reference in modes.REFERENCE.items():
            rows[wi][cells(flow)] = beside(ours := modes.drag(flow, wi), reference)
            if edges == 24:
                rows[wi]["with its error bar"] = with_error_bar(flow, "cylinder", ours)
    plot(flow, PICTURES / "modes.png", window=(-3e-3, 6e-3, 0, 2e-3), title="PIB with four modes at Wi = 1, SI units")
    flow = modes.cylinder(36)
    for row in rows.values():
        row[f"{cells(flow)}, from rest"] = ""
    rows[1][f"{cells(flow)}, from rest"] = beside(modes.drag(flow, 1), modes.REFERENCE[1])
    table("modes", list(rows.values()))


def no_solvent() -> None:
    for name, references, make, measure, meshes in (
        ("cylinder", CYLINDER, cylinder.cylinder, cylinder.drag, (32, 48, 72)),
        ("sphere", SPHERE, sphere.sphere, sphere.drag_factor, (24, 36, 54)),
    ):
        rows = rows_of(references)
        for edges in meshes:
            flow = make(MELT, edges)
            for wi, reference in references.items():
                rows[wi][cells(flow)] = beside(ours := measure(flow, wi), reference)
                if edges == meshes[1]:
                    rows[wi]["with its error bar"] = with_error_bar(flow, name, ours)
        table(f"{name}-without-solvent", list(rows.values()))


def viscous_fluids() -> None:
    rows = []
    for name, fluid in viscous.FLUIDS.items():
        measures = {"top speed": (viscous.pipe, viscous.top_speed), "torque": (viscous.couette, viscous.torque)}
        if "yield_stress" in fluid.parameters:
            measures["plug's radius"] = viscous.pipe, viscous.plug_radius
        for what, (solve, measure) in measures.items():
            found = {across: measure(solve(fluid, across)) for across in (4, 8, 16)}
            errors = {f"{across} across": f"{ours / exact - 1:+.1e}" for across, (ours, exact) in found.items()}
            rows.append({"fluid": name, "error of the": what} | errors)
    table("viscous", rows)


if __name__ == "__main__":
    viscous_fluids()
    four_modes()
    no_solvent()
