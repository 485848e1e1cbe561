"""Checkpoints: a Firedrake CheckpointFile with the cell fields, and a JSON description as an attribute.

Format 1 holds the mesh, the functions u, u_old, p, c and c_old, and on the group /peterlin the attributes
``format_version`` and ``description``. Facet fields are not needed: they follow from the others.
c is the components of C. Format 2 is the same but for c, which is what ``Description.unknown`` says.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake as fd
import h5py
import numpy as np
from mpi4py import MPI

from peterlin.base.errors import InputError
from peterlin.base.files import publish
from peterlin.base.runtime import on_root
from peterlin.meshes.transfer import transfer

FORMAT_VERSION = 2
GROUP = "/peterlin"


@dataclass(frozen=True)
class Description:
    """``parameters`` must be the same for a run to resume; see ``run_parameters``.

    ``unknown`` has the ``dimension`` of the fluid's C, whether c is ``logarithmic``, and the fluid's ``max_trace``.
    A solution of a sweep has the ``fluid`` parameters that it is for.
    """

    step: int
    time: float
    parameters: dict[str, Any]
    forces: dict[str, list[float]]
    mesh_name: str
    unknown: dict[str, Any]
    fluid: dict[str, float]

    def check_matches(self, parameters: dict[str, Any], cure: str = "") -> None:
        differences = [
            f"{name} was {old} and is now {parameters.get(name)}" if np.ndim(old) == 0 else f"{name} is not the same"
            for name, old in self.parameters.items()
            if not _same(old, parameters.get(name))
        ]
        if differences:
            raise InputError(f"cannot resume with other parameters: {'; '.join(differences)}{cure}")


def _same(old: Any, new: Any) -> bool:
    """Equal up to the round-off that another number of ranks brings."""
    if np.asarray(old).dtype.kind != "f" or np.asarray(new).dtype.kind != "f" or np.shape(old) != np.shape(new):
        return bool(old == new)
    return bool(np.linalg.norm(np.subtract(old, new)) <= 1e-11 * np.linalg.norm(old))


def save(path: Path, functions: Sequence[fd.Function], description: Description) -> None:
    """Replace ``path`` only once the new file is whole."""
    comm, draft = functions[0].comm, path.with_name(f".{path.name}.part")
    on_root(comm, lambda: draft.unlink(missing_ok=True))
    with fd.CheckpointFile(str(draft), "w", comm=comm) as file:
        for function in functions:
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
    since_format_1 = {"unknown": {"dimension": 2, "logarithmic": False, "max_trace": None}, "fluid": {}}
    return Description(**since_format_1 | json.loads(description))


def read(path: Path, names: Sequence[str], description: Description, comm: MPI.Comm) -> list[fd.Function]:
    """On the file's own mesh, which is numbered and distributed in its own way."""
    with fd.CheckpointFile(str(path), "r", comm=comm) as file:
        mesh = file.load_mesh(description.mesh_name)
        return [file.load_function(mesh, name) for name in names]


def load(path: Path, functions: Sequence[fd.Function], description: Description) -> None:
    stored = read(path, [function.name() for function in functions], description, functions[0].comm)
    for source, target in zip(stored, functions, strict=True):
        transfer(source, target, f"'{path}'")
