"""Local mesh refinement, by PETSc's longest-edge bisection (Plaza and Carey, 2000).

PETSc splits the straight cells, on one rank and with periodic sides unjoined. Each new node is then placed by the map
of its parent cell, so curved walls stay on their curves.
"""

from collections import defaultdict
from contextlib import suppress

import firedrake as fd
import numpy as np
import petsctools
from firedrake.mesh import plex_from_cell_list

from peterlin.base.errors import RunError
from peterlin.base.runtime import gathered_on_root
from peterlin.mesh.cells import Cells
from peterlin.mesh.checks import Unusable
from peterlin.mesh.gmsh_format import Content
from peterlin.mesh.reading import made_on_root, mesh_of
from peterlin.mesh.reference import FACET_MIDDLES, FACET_VERTICES, barycentric, lattice, on_facets
from peterlin.mesh.tags import Tags
from peterlin.mesh.triangulation import Triangulation, triangulate

# The sides of a triangle in a mesh file, each with the vertex that it starts from first.
SIDES = [[0, 1], [1, 2], [2, 0]]


def refined_mesh(tags: Tags, marked: np.ndarray) -> fd.MeshGeometry:
    """Return the mesh with this rank's ``marked`` cells split in four, and others as needed to keep it conforming."""
    geometry = tags.geometry
    comm = geometry.comm
    cells = geometry.all_cells(gathered_on_root)
    vertex_numbers = gathered_on_root(comm, geometry.vertex_numbers)
    facet_numbers = gathered_on_root(comm, geometry.facet_numbers)
    tagged = {tag: gathered_on_root(comm, tags.of_cells(tags.facets([tag]))) for tag in tags.known}
    split = np.isin(facet_numbers, facet_numbers[gathered_on_root(comm, marked)])

    def refine() -> Triangulation:
        refinement = _Refinement(cells, vertex_numbers, facet_numbers, split)
        for all_curved in (False, True):
            with suppress(Unusable):
                return triangulate(refinement.content(geometry.order, tagged, tags.names, all_curved=all_curved))
        raise RunError("the mesh cannot be refined any further: its cells would be flat, or tangled")

    data, _ = made_on_root(comm, lambda: (refine(), []))
    return mesh_of(data, comm)


class _Refinement:
    """A refined triangulation. Each of the ``_triangles`` has the reference ``_corners`` in one of the ``_parents``."""

    def __init__(self, cells: Cells, vertex_numbers: np.ndarray, facet_numbers: np.ndarray, split: np.ndarray) -> None:
        self._cells = cells
        # A vertex on a periodic side has one point for each of its positions.
        near = 1e-3 * cells.facet_sizes.min()
        numbers = vertex_numbers.ravel()
        places = cells.vertices.reshape(-1, 2)
        _, seen_first, vertex = np.unique(numbers, return_index=True, return_inverse=True)
        keys = np.column_stack([numbers, np.rint((places - places[seen_first][vertex]) / near)])
        _, first, point = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        # Numbered by position, so that sides of equal length are chosen alike on any number of ranks.
        order = np.lexsort(np.rint(places[first] / near).T)
        first = first[order]
        point = np.argsort(order)[point.ravel()]
        while True:
            self._bisect(places[first], point.reshape(-1, 3), split)
            # What is split on one periodic side must be split on the other.
            parents, facets, middles = self._meeting(FACET_MIDDLES)
            split = np.isin(facet_numbers, facet_numbers[parents, facets])
            if len(set(zip(parents.tolist(), facets.tolist(), strict=True))) == split.sum():
                break
        parents_of_old, corners, old = self._meeting(lattice(1))
        names = [*vertex_numbers[parents_of_old, corners].tolist(), *(-1 - facet_numbers[parents, facets]).tolist()]
        images = defaultdict(set)
        for name, number in zip(names, [*old.tolist(), *middles.tolist()], strict=True):
            images[name].add(number)
        self._periodic = [np.array([[other, min(own)]]) for own in images.values() for other in own - {min(own)}]

    def content(self, order: int, tagged: dict[int, np.ndarray], names: dict[int, str], *, all_curved: bool) -> Content:
        """Return the new mesh, with the masks ``tagged`` (old cell, facet) as its curves.

        New sides inside a parent are straight, unless ``all_curved``.
        """
        parents = self._cells[self._parents]
        points = np.empty((self._triangles.max() + 1, 2))
        points[self._triangles] = parents.positions(self._corners)
        ends = self._corners[:, SIDES]
        sides = self._triangles[:, SIDES]
        # Whether each side lies on each facet of its parent.
        on_facet = (barycentric(ends) == 0).all(axis=2)
        edges = {tag: sides[(on_facet & mask[self._parents, None]).any(axis=2)] for tag, mask in tagged.items()}

        fractions = np.arange(1, order)[:, None] / order
        weights = np.hstack([1 - fractions, fractions])
        straight = weights @ points[sides]
        curved = parents.positions((weights @ ends).reshape(len(ends), -1, 2)).reshape(straight.shape)
        between = np.where((on_facet.any(axis=2) | all_curved)[..., None, None], curved, straight).reshape(-1, 2)
        nodes = np.vstack([points, between])
        triangles = np.hstack([self._triangles, len(points) + np.arange(len(between)).reshape(len(ends), -1)])
        return Content(np.column_stack([nodes, np.zeros(len(nodes))]), triangles, order, edges, self._periodic, names)

    def _bisect(self, points: np.ndarray, triangles: np.ndarray, split: np.ndarray) -> None:
        plex = plex_from_cell_list(2, np.unique(np.sort(triangles), axis=0), points, fd.COMM_SELF)
        first_vertex, _ = plex.getDepthStratum(0)
        plex.createLabel("split")
        for ends in on_facets(triangles)[split]:
            # The value is PETSc's DM_ADAPT_REFINE.
            plex.setLabelValue("split", plex.getJoin((first_vertex + ends).tolist())[0], 1)
        with petsctools.inserted_options(parameters={"dm_plex_transform_type": "refine_sbr"}, options_prefix=""):
            finer = plex.adaptLabel("split")
        closures = [finer.getTransitiveClosure(cell)[0] for cell in range(*finer.getHeightStratum(0))]
        self._triangles = np.array(closures)[:, -len(FACET_VERTICES) :] - finer.getDepthStratum(0)[0]
        vertices = finer.getCoordinatesLocal().array_r.reshape(-1, 2)[self._triangles]
        straight = Cells(self._cells.vertices)
        self._parents = straight.locate(vertices.mean(axis=1)).cell
        corners = (vertices - straight.vertices[self._parents, :1]) @ straight.to_reference[self._parents]
        self._corners = np.rint(2 * corners) / 2

    def _meeting(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each old cell and each of its reference ``points`` that is a new vertex, with that vertex."""
        cell, corner, point = (self._corners[:, :, None] == points).all(axis=3).nonzero()
        return self._parents[cell], point, self._triangles[cell, corner]
