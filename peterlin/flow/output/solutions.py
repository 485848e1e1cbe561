"""A stored solution, as the start of another flow."""

from pathlib import Path

from peterlin.base.errors import InputError
from peterlin.base.runtime import on_root
from peterlin.discretisation.physics.conformation import stored_modes
from peterlin.flow.output import checkpoint
from peterlin.flow.output import folder as files
from peterlin.flow.start import Start
from peterlin.flow.velocity_field import VelocityField
from peterlin.mesh.geometry import Geometry
from peterlin.model.problem import Problem


def stored_solution(folder: Path, problem: Problem) -> Start:
    """Return that of the last checkpoint in the output folder of a run or of a sweep."""

    def find() -> tuple[Path, checkpoint.Description]:
        files.check_length(folder)
        if not (found := [path for path in (*files.solutions(folder), folder / files.CHECKPOINT) if path.exists()]):
            raise InputError(f"'{folder}' holds no solution to start from")
        return found[-1], checkpoint.describe(found[-1])

    path, description = on_root(problem.mesh.comm, find)
    has_C = description.unknown.get("modes") != 0
    names = ["u", *(["c"] if has_C else []), *description.added_fields]
    stored = dict(zip(names, checkpoint.read(path, names, description, problem.mesh.comm), strict=True))
    u = stored.pop("u")
    modes = stored_modes(stored.pop("c"), description.unknown) if has_C else []
    velocity = VelocityField(u, Geometry(u.function_space().mesh())).function
    return Start(velocity, [form.tensor(c) for form, c in modes], stored)
