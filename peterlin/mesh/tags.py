"""The boundary markers of a mesh: their names, and the facets that they mark."""

import copy
from collections.abc import Iterable, Mapping
from numbers import Integral

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from peterlin.base.errors import InputError, plain
from peterlin.base.runtime import everywhere, gathered
from peterlin.mesh.connectivity import pieces
from peterlin.mesh.geometry import ELSEWHERE, Geometry, global_numbers

Tag = int | str
FACE_SETS = "Face Sets"
# A name is kept as the name of an empty label, because labels follow a mesh when it is distributed or refined.
NAME_LABEL = "peterlin_names"
# Marks a mesh that was read with curved sides. Firedrake's MeshHierarchy keeps the label, and drops the curves.
CURVED_LABEL = "peterlin_curved"


def store_names(plex: PETSc.DMPlex, names: Mapping[int, str]) -> None:
    plex.createLabel(NAME_LABEL)
    for tag, name in names.items():
        code = name.encode().hex()
        # In pieces: PETSc cuts a long name short when it saves a label.
        for start in range(0, len(code), 64):
            plex.createLabel(f"{NAME_LABEL}_{tag}_{start:06}_{code[start : start + 64]}")


def _stored_names(plex: PETSc.DMPlex) -> dict[int, str]:
    codes: dict[int, str] = {}
    for label in sorted(map(plex.getLabelName, range(plex.getNumLabels()))):
        if label.startswith(f"{NAME_LABEL}_"):
            tag, _, code = label.split("_")[-3:]
            codes[int(tag)] = codes.get(int(tag), "") + code
    return {tag: bytes.fromhex(code).decode() for tag, code in codes.items()}


class Tags:
    """The tagged curves of a mesh. ``known`` lists the tags of all ranks.

    A set of facets is a mask over this rank's nodes of ``space``.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.space = geometry.facet_space
        plex = geometry.mesh.topology_dm
        self.names = _stored_names(plex)
        self._was_read = plex.hasLabel(NAME_LABEL)
        self.exterior = self._mask("on_boundary")
        self.has_lost_its_curves = plex.hasLabel(CURVED_LABEL) and not geometry.is_curved
        self.periodic = self._periodic_facets()
        self.is_periodic = self.any(self.periodic)
        self.on_axis = np.zeros_like(self.exterior)
        self.on_axis[self.space.cell_node_map().values_with_halo] = geometry.on_axis(geometry.cells_with_halo())
        local = plex.getLabelIdIS(FACE_SETS).indices.tolist() if plex.hasLabel(FACE_SETS) else []
        masks = {tag: self._mask(tag) for tag in sorted(set().union(*geometry.comm.allgather(local)))}
        self._masks = {tag: mask for tag, mask in masks.items() if self.any(mask)}
        self.known = [tag for tag, mask in self._masks.items() if not self.any(mask & self.periodic)]

    def facets(self, tags: Iterable[int]) -> np.ndarray:
        return np.any([np.zeros_like(self.exterior), *(self._masks[tag] for tag in tags)], axis=0)

    def with_elsewhere(self, facets: np.ndarray) -> "Tags":
        """Return a copy in which these ``facets`` have the tag ELSEWHERE too. It is not among the ``known`` ones."""
        extended = copy.copy(self)
        vars(extended)["_masks"] = self._masks | {ELSEWHERE: facets}
        return extended

    def on(self, geometry: Geometry) -> "Tags":
        """Return a copy for another ``geometry`` of the same mesh, with the same axis."""
        other = copy.copy(self)
        other.geometry = geometry
        return other

    def any(self, facets: np.ndarray) -> bool:
        return not everywhere(self.geometry.comm, not facets.any())

    def is_inside(self, tag: int) -> bool:
        """Return whether any facet with this tag has fluid on both sides."""
        return self.any(self._masks[tag] & ~self.exterior)

    def of_cells(self, facets: np.ndarray) -> np.ndarray:
        """Return the same mask as an array (cell, facet), for this rank's own cells."""
        return facets[self.space.cell_node_map().values]

    def with_number(self, number: int) -> np.ndarray:
        """Return the mask of the facet that has this global number."""
        return global_numbers(self.space) == number

    def indicator(self, facets: np.ndarray) -> fd.Function:
        function = fd.Function(self.space)
        function.dat.data_wo[:] = facets[: self.space.node_set.size]
        return function

    def describe(self, tag: int) -> str:
        if tag == ELSEWHERE:
            return "without a condition"
        return f"{tag} ({self.names[tag]})" if tag in self.names else str(tag)

    def resolve(self, tag: Tag) -> list[int]:
        """Return the tags that ``tag`` means. A name stands for every tag that bears it."""
        given = plain(tag)
        if isinstance(given, str):
            given = given.strip()
        numbers = [number for number, name in sorted(self.names.items()) if name == given]
        if not numbers and (given.isdecimal() if isinstance(given, str) else isinstance(given, Integral)):
            numbers = [int(tag)]
        if present := [number for number in numbers if number in self._masks]:
            if set(present) <= set(self.known):
                return present
            raise InputError(f"boundary {given!r} is a periodic side: the flow passes through it as through the inside")
        raise InputError(f"unknown boundary {given!r}: {self._advice()}")

    def every_part_reaches(self, walls: np.ndarray, openings: np.ndarray) -> bool:
        """Return whether the domain, cut along ``walls``, is one piece or has one of the ``openings`` in each piece."""
        comm = self.geometry.comm
        numbers = self.geometry.facet_numbers
        cells = np.indices(numbers.shape)[0]
        is_passable = ~self.of_cells(walls | self.exterior)
        own_count, own_piece = pieces(len(cells), cells[is_passable], numbers[is_passable])
        # Each rank's pieces are then joined across the facets that it shares with another.
        counts = comm.allgather(own_count)
        own_piece += sum(counts[: comm.rank])
        distinct, uses = np.unique(numbers, return_counts=True)
        shared = is_passable & np.isin(numbers, distinct[uses == 1])
        count, piece = pieces(sum(counts), gathered(comm, own_piece[cells[shared]]), gathered(comm, numbers[shared]))
        opened = gathered(comm, np.unique(own_piece[self.of_cells(openings).any(axis=1)]))
        return count == 1 or len(set(piece[opened])) == count

    def _advice(self) -> str:
        if self.names and not self._masks:
            return (
                "the mesh file names its groups, but no element is in one. In format 2.2, Mesh.SaveAll (-save_all) "
                "drops the tags: switch it off, or use format 4.1."
            )
        known = ", ".join(map(self.describe, self.known))
        advice = f"use one of {known}." if known else "the mesh has no boundary tags. In Gmsh, add Physical Curves."
        reader = " Firedrake's Mesh() keeps no names, and one tag of each curve: open a Gmsh file with read_mesh."
        return advice if self._was_read else advice + reader

    def _mask(self, tag: int | str) -> np.ndarray:
        mask = np.zeros(self.space.node_set.total_size, dtype=bool)
        mask[self.space.boundary_nodes(tag)] = True
        return mask

    def _periodic_facets(self) -> np.ndarray:
        """Return the mask of the facets that have different coordinates in their two cells."""
        cells = self.geometry.cells_with_halo()
        nodes = self.space.cell_node_map().values_with_halo
        from_one_side = np.zeros((len(self.exterior), self.geometry.dimension))
        from_one_side[nodes] = cells.facet_middles
        jumps = np.abs(cells.facet_middles - from_one_side[nodes]) > 1e-4 * cells.facet_sizes[..., None]
        if self.geometry.radial is not None and self.any(jumps[..., self.geometry.radial]):
            raise InputError("the mesh is periodic in the radius. With an axis it can be periodic only along that.")
        periodic = np.zeros_like(self.exterior)
        periodic[nodes[jumps.any(axis=2)]] = True
        return periodic
