"""Checkpoints: a Firedrake CheckpointFile with the cell fields, and a JSON description as an attribute.

Format 6 holds the mesh, a function for each field, and on the group /peterlin the attributes ``format_version`` and
``description``. A run has each transient field of the step before too, with the suffix _old, and with adaptive steps
that of the one before as _older. Facet fields are not needed: they follow from the others. On curved cells, u is the
polynomials before the Piola transform. ``Description.unknown`` says what c is.

Earlier formats differ as follows.
5  The fields are u, p and c, all but p with their earlier levels. A viscous fluid's c has D and then the stress,
   and its regularisation is in the history alone.
4  The steps are equal, and the description has no ``clock``.
3  The mesh is plane and straight, the fluid has one mode, and ``forces`` has the force alone.
2  The description knows the problem by the fingerprints of ``old_identity.py``, and has no ``swept``.
1  c is always the components of C.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import firedrake as fd
import h5py
import numpy as np
from mpi4py import MPI

from peterlin.base.errors import InputError
from peterlin.base.files import check_room, publish, writing
from peterlin.base.runtime import on_root
from peterlin.mesh.sampling import degree_of

FORMAT_VERSION = 6
GROUP = "/peterlin"
# Bounds on what a file needs beside its fields.
BYTES_PER_CELL = 1000
BYTES_PER_FILE = 500_000


@dataclass(frozen=True)
class Description:
    """The metadata of a checkpoint. Its ``parameters`` must be the same for a run to resume.

    ``unknown`` has the ``dimension`` of the fluid's C, whether c is ``logarithmic``, and the fluid's ``max_trace``.
    With several modes, or none, it has their number as ``modes``, and a list of the bounds.
    A viscous fluid's has its ``regularisation`` and the ``usual_rate`` that this was fitted to.
    A solution of a sweep has the ``fluid`` parameters that it is for, and those of the problem as ``swept``.
    ``added_fields`` names the fields beyond those of the flow and its fluid.
    """

    step: int
    time: float
    parameters: dict[str, Any]
    forces: dict[str, list[float]]
    mesh_name: str
    unknown: dict[str, Any]
    fluid: dict[str, float]
    swept: dict[str, float]
    clock: dict[str, Any]
    added_fields: list[str]
    version: int = FORMAT_VERSION

    def completed(self, implied: dict[str, float]) -> "Description":
        """Add the parameters that the fluid's model has gained since format 4, with their ``implied`` values."""
        if self.version > 4:
            return self
        return replace(self, parameters=implied | self.parameters, fluid=implied | self.fluid)

    def check_matches(self, parameters: dict[str, Any], cure: str = "") -> None:
        # Of what is new, an older format can be known to lack the boundary data alone.
        added = [name for name in parameters if self.version >= 3 or " on boundary " in name]
        differences = []
        for name in dict.fromkeys([*self.parameters, *added]):
            old = self.parameters.get(name)
            new = parameters.get(name)
            if _same(old, new):
                continue
            if old is None or new is None:
                differences.append(f"{name} is {'new' if old is None else 'gone'}")
            elif isinstance(old, list):
                differences.append(f"{name} is not the same")
            else:
                differences.append(f"{name} was {old} and is now {new}")
        if differences:
            raise InputError(f"cannot resume with other parameters: {'; '.join(differences)}{cure}")


def _same(old: Any, new: Any) -> bool:
    """Compare up to the round-off that another number of ranks brings. A list of lists is compared row by row."""
    if isinstance(old, list) and isinstance(new, list) and len(old) != len(new):
        return False
    if isinstance(old, list) and isinstance(new, list) and any(isinstance(row, list) for row in old):
        return all(map(_same, old, new))
    if np.asarray(old).dtype.kind != "f" or np.asarray(new).dtype.kind != "f":
        return bool(old == new)
    return bool(np.abs(np.subtract(old, new)).max(initial=0) <= 1e-10 * np.abs(old).max(initial=0))


def save(path: Path, functions: Sequence[fd.Function], description: Description) -> None:
    """Replace ``path`` only once the new file is whole."""
    comm = functions[0].comm
    draft = path.with_name(f".{path.name}.part")
    on_root(comm, lambda: draft.unlink(missing_ok=True))
    size = comm.allreduce(sum(function.dat.data_ro.nbytes for function in functions))
    cells = comm.allreduce(functions[0].function_space().mesh().cell_set.size)
    on_root(comm, lambda: check_room(path.parent, 2 * size + BYTES_PER_CELL * cells + BYTES_PER_FILE))
    with writing(path), fd.CheckpointFile(str(draft), "w", comm=comm) as file:
        for function in functions:
            file.save_function(function)
        file.require_group(GROUP)
        file.set_attr(GROUP, "format_version", FORMAT_VERSION)
        file.set_attr(GROUP, "description", json.dumps(vars(description)))
    comm.barrier()
    with writing(path):
        on_root(comm, lambda: publish(draft, path))


def describe(path: Path) -> Description:
    try:
        with h5py.File(path, "r") as file:
            version = file[GROUP].attrs["format_version"]
            description = file[GROUP].attrs["description"]
    except (OSError, KeyError) as error:
        raise InputError(f"'{path}' is damaged, or is no peterlin checkpoint ({error})") from None
    if version > FORMAT_VERSION:
        raise InputError(f"'{path}' has format {version} and this peterlin reads up to {FORMAT_VERSION}: upgrade it")
    plain_C = {"dimension": 2, "logarithmic": False, "max_trace": None}
    since_format_1: dict[str, Any] = {"unknown": plain_C, "fluid": {}, "swept": {}, "clock": {}, "added_fields": []}
    return Description(**since_format_1 | json.loads(description) | {"version": int(version)})


def read(path: Path, names: Sequence[str], description: Description, comm: MPI.Comm) -> list[fd.Function]:
    """Return these functions on the file's own mesh, which is numbered and distributed in its own way."""
    with fd.CheckpointFile(str(path), "r", comm=comm) as file:
        mesh = file.load_mesh(description.mesh_name)
        migrated = {}
        if description.version < 6 and description.unknown.get("modes") == 0 and "stress" in names:
            migrated = _split_viscous(file.load_function(mesh, "c"))
        return [migrated[name] if name in migrated else file.load_function(mesh, name) for name in names]


def _split_viscous(c: fd.Function) -> dict[str, fd.Function]:
    """Return the two fields that a viscous fluid's c has side by side, before format 6."""
    space = fd.VectorFunctionSpace(c.function_space().mesh(), "DG", degree_of(c), dim=len(c) // 2)
    fields = {name: fd.Function(space, name=name) for name in ("D", "stress")}
    for function, values in zip(fields.values(), np.hsplit(c.dat.data_ro, 2), strict=True):
        function.dat.data_wo[:] = values
    return fields
