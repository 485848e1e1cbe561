"""The curved sides of a mesh, and the map of the cells that have them."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from numpy.polynomial import legendre

from peterlin.mesh.cells import Cells, quarter_turn, search_tree
from peterlin.mesh.checks import Unusable
from peterlin.mesh.curved_cells import round_off
from peterlin.mesh.reference import FACET_VERTICES, barycentric
from peterlin.mesh.sampling import node_points


@dataclass(frozen=True)
class Arcs:
    """Curved sides, each a chord between two ``ends`` and a height to its left. s runs along the chord from −1 to 1.

    The height is the chord's length, times 1 − s², times the Legendre series ``shapes`` (arc, coefficient). So the map
    is smooth however a mesher has spaced its nodes along the curve, and the order of convergence is kept.
    """

    ends: np.ndarray
    shapes: np.ndarray

    @classmethod
    def through(cls, nodes: np.ndarray) -> "Arcs":
        """Return the arcs through ``nodes`` (side, node from end to end, coordinate). Straight sides are left out."""
        chords = nodes[:, -1] - nodes[:, 0]
        lengths = np.linalg.norm(chords, axis=1)
        offsets = (nodes - nodes[:, :1]) / lengths[:, None, None] ** 2
        heights = np.einsum("snx,sx->sn", offsets, quarter_turn(chords))[:, 1:-1]
        places = 2 * np.einsum("snx,sx->sn", offsets, chords) - 1
        if (turns_back := (np.diff(places) <= 0).any(axis=1)).any():
            x, y = nodes[turns_back][0].mean(axis=0)
            raise Unusable(
                f"has a tangled cell near ({x:g}, {y:g}): its side turns back. Make the cells smaller there."
            )
        curved = np.abs(heights).max(axis=1, initial=0) * lengths > round_off(lengths, nodes)
        inner = places[curved, 1:-1]
        series = legendre.legvander(inner, max(inner.shape[1] - 1, 0))[..., : inner.shape[1]]
        shapes = np.linalg.solve(series, (heights[curved] / (1 - inner**2))[..., None])[..., 0]
        return cls(nodes[curved][:, [0, -1]], shapes)

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def order(self) -> int:
        return self.shapes.shape[1] + 1

    def scaled(self, scale: float) -> "Arcs":
        return Arcs(scale * self.ends, self.shapes)

    def bulge(self, cells: Cells, points: np.ndarray) -> np.ndarray:
        """Return the displacement of the reference ``points`` in straight ``cells``, as (cell, point, coordinate).

        An arc between the vertices a and b is blended into the cell with 4 λa λb for 1 − s², and λb − λa for s (Szabó
        and Babuška, 1991). That vanishes on the other sides.
        """
        bulge = np.zeros((len(cells), *points.shape))
        distances, nearest = search_tree(self.ends.mean(axis=1)).query(cells.facet_middles)
        weights = barycentric(points)
        for facet, (a, b) in enumerate(FACET_VERTICES):
            on_arc = distances[:, facet] < 1e-6 * cells.facet_sizes[:, facet]
            arcs = nearest[on_arc, facet]
            chords = self.ends[arcs, 1] - self.ends[arcs, 0]
            direction = np.sign((chords * cells.facet_vectors[on_arc, facet]).sum(axis=1))
            series = legendre.legvander(np.outer(direction, weights[:, b] - weights[:, a]), self.order - 2)
            heights = 4 * weights[:, a] * weights[:, b] * np.einsum("cpn,cn->cp", series, self.shapes[arcs])
            bulge[on_arc] += heights[..., None] * quarter_turn(chords)[:, None]
        return bulge

    def curved_mesh(self, straight: fd.MeshGeometry) -> fd.MeshGeometry:
        """Return a mesh with the cells and the tags of ``straight``, and with these sides."""
        is_periodic = straight.coordinates.function_space().finat_element.is_dg()
        element = fd.FiniteElement("DG" if is_periodic else "CG", straight.ufl_cell(), self.order, variant="equispaced")
        coordinates = fd.Function(fd.VectorFunctionSpace(straight, element))
        points = node_points(coordinates.function_space())
        vertices = straight.coordinates.dat.data_ro_with_halos[straight.coordinates.cell_node_map().values_with_halo]
        cells = Cells(vertices)
        nodes = coordinates.cell_node_map().values_with_halo
        coordinates.dat.data_with_halos[nodes] = cells.positions(points) + self.bulge(cells, points)
        return fd.Mesh(coordinates, name=straight.name, comm=straight.comm)
