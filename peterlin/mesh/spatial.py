"""Three dimensions on a plane mesh. Vectors have three components and tensors three rows, and the third leaves it."""

import numpy as np
import ufl
from ufl.core.expr import Expr

from peterlin.base.components import WHOLE
from peterlin.mesh.cells import Frames
from peterlin.mesh.geometry import Geometry

# The index of the direction out of the mesh's plane.
THIRD = 2


class Spatial(Geometry):
    """A geometry with a third direction. A flow is uniform along that, and a wave is not.

    For a wave, ``third_coordinate`` is a UFL variable with the value 0. A field f + ``third_coordinate`` g has the
    value f and the derivative g, and the chain rule gives that of anything which is made from it.
    """

    third_coordinate: Expr | None = None

    @property
    def has_waves(self) -> bool:
        return self.third_coordinate is not None

    @property
    def tangents(self) -> list[Expr]:
        return [self.t, ufl.as_vector([0, 0, 1])] if self.components > THIRD else [self.t]

    def vector(self, stored: Expr) -> Expr:
        return stored if len(stored) == 3 else ufl.as_vector([*stored, 0])

    def third_slope(self, field: Expr) -> Expr:
        """Return the derivative of each component by the length along the third direction."""
        return ufl.zero(field.ufl_shape) if self.third_coordinate is None else ufl.diff(field, self.third_coordinate)

    def grad(self, field: Expr) -> Expr:
        columns = [entries(ufl.grad(field)), entries(self._third_derivative(field))[..., None]]
        return ufl.as_tensor(np.concatenate(columns, axis=-1).tolist())

    def div(self, field: Expr) -> Expr:
        return ufl.as_tensor(np.asarray(np.trace(entries(self.grad(field)), axis1=-2, axis2=-1)).tolist())

    def _third_derivative(self, field: Expr) -> Expr:
        return self.third_slope(field)


class Duct(Spatial):
    """The cross-section of a straight duct. The measures are those of a unit of its length."""

    is_duct = True
    components = 3
    tensors = WHOLE

    def transposed_gradient(self, u: np.ndarray, frames: Frames) -> np.ndarray:
        in_plane = super().transposed_gradient(u[..., :THIRD], frames)
        return np.concatenate([in_plane, np.zeros_like(u[..., THIRD:])], axis=-1)


def entries(field: Expr) -> np.ndarray:
    """Return the scalar entries, as an array of the field's shape."""
    result = np.empty(field.ufl_shape, dtype=object)
    for index in np.ndindex(field.ufl_shape):
        result[index] = field[index] if index else field
    return result
