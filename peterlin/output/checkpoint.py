"""Checkpoints: a Firedrake CheckpointFile with the cell fields, and a JSON description as an attribute.

Format 1 holds the mesh, the functions u, u_old, p, c and c_old, and on the group /peterlin the attributes
``format_version`` and ``description``. Facet fields are not needed: no step reads those of the one before.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake as fd
import h5py
import numpy as np

from peterlin.base.errors import InputError
from peterlin.base.files import publish
from peterlin.solvers import presets
from peterlin.base.runtime import on_root
from peterlin.schemes.state import State

FORMAT_VERSION = 1
GROUP = "/peterlin"


@dataclass(frozen=True)
class Description:
    """``parameters`` must be the same for a run to resume; see ``run_parameters``."""

    step: int
    time: float
    parameters: dict[str, Any]
    forces: dict[str, list[float]]
    mesh_name: str

    def check_matches(self, parameters: dict[str, Any]) -> None:
        differences = [
            f"{name} was {old} and is now {parameters.get(name)}" if np.ndim(old) == 0 else f"{name} is not the same"
            for name, old in self.parameters.items()
            if not _same(old, parameters.get(name))
        ]
        if differences:
            raise InputError(f"cannot resume with other parameters: {'; '.join(differences)}")


def _same(old: Any, new: Any) -> bool:
    """Equal up to the round-off that another number of ranks brings."""
    if np.asarray(old).dtype.kind != "f" or np.asarray(new).dtype.kind != "f" or np.shape(old) != np.shape(new):
        return bool(old == new)
    return bool(np.linalg.norm(np.subtract(old, new)) <= 1e-11 * np.linalg.norm(old))


def save(path: Path, state: State, description: Description) -> None:
    """Replace ``path`` only once the new file is whole."""
    comm, draft = state.u.comm, path.with_name(f".{path.name}.part")
    on_root(comm, lambda: draft.unlink(missing_ok=True))
    with fd.CheckpointFile(str(draft), "w", comm=comm) as file:
        for function in state.functions:
            file.save_function(function)
        file.require_group(GROUP)
        file.set_attr(GROUP, "format_version", FORMAT_VERSION)
        file.set_attr(GROUP, "description", json.dumps(vars(description)))
    comm.barrier()
    on_root(comm, lambda: publish(draft, path))


def describe(path: Path) -> Description:
    try:
        with h5py.File(path, "r") as file:
            version, description = (file[GROUP].attrs[name] for name in ("format_version", "description"))
    except (OSError, KeyError) as error:
        raise InputError(f"'{path}' is damaged, or is no peterlin checkpoint ({error})") from None
    if version > FORMAT_VERSION:
        raise InputError(f"'{path}' has format {version} and this peterlin reads up to {FORMAT_VERSION}: upgrade it")
    return Description(**json.loads(description))


def load(path: Path, state: State, description: Description) -> None:
    with fd.CheckpointFile(str(path), "r", comm=state.u.comm) as file:
        mesh = file.load_mesh(description.mesh_name)
        # The file's mesh is ours, but numbered and distributed in its own way. Interpolating between the two is
        # exact: each node of a discontinuous space lies inside its cell.
        for function in state.functions:
            _transfer(file.load_function(mesh, function.name()), function)
    state.step = description.step


def _transfer(source: Any, target: Any) -> None:
    space = target.function_space()
    make = fd.VectorFunctionSpace if space.value_shape else fd.FunctionSpace
    shape = {"dim": space.value_size} if space.value_shape else {}
    discontinuous = make(space.mesh(), "DG", space.ufl_element().embedded_superdegree, **shape)
    moved = fd.assemble(fd.interpolate(source, discontinuous))
    if space.finat_element.is_dg():
        target.interpolate(moved)
    else:
        target.project(moved, solver_parameters=dict(presets.LU))
