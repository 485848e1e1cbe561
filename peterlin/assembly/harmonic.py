"""A form, linearised for one Fourier mode along the third direction, in real arithmetic.

The disturbance is a cos kz + b sin kz, and so is the test function. A product of two such has its mean over z at two
points: where kz = 0, and a quarter of a wavelength on. So the wave's form is the sum of two linearisations of the
flow's own form, one with the value a and the slope k b, and one with the value b and the slope −k a.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import firedrake as fd
from firedrake.petsc import PETSc
from ufl import Argument, Form

from peterlin.assembly.cellwise import CellwiseForm
from peterlin.assembly.layout import Layout
from peterlin.assembly.tabulation import Jet, jets_in
from peterlin.assembly.terms import Integral, integrals_of
from peterlin.pointwise.graph import Node, substituted, tangents
from peterlin.pointwise.tracing import Parameter

# For each component of a flow, that of the amplitudes which multiplies a cosine or a sine. None stands for 0.
Amplitudes = list[int | None]


class Wave(NamedTuple):
    """What a form is linearised for. A component without a cosine is odd in z, and so is 0 in the ``base`` flow.

    In the form, ``slope`` stands for the derivative of the unknown along z, and ``test_slope`` for that of the test
    function. Their values are never read.
    """

    base: fd.Function
    slope: fd.Function
    test_slope: fd.Function
    wavenumber: fd.Constant
    cosines: Amplitudes
    sines: Amplitudes


class HarmonicForm(CellwiseForm):
    """The linear form of a ``wave``, whose unknowns are its ``amplitudes``."""

    def __init__(
        self, form: Form, wave: Wave, amplitudes: fd.Function, layout: Layout, select: Callable[[int], None]
    ) -> None:
        self._wave = wave
        super().__init__(form, amplitudes, layout, select)

    def derivative(self, direction: PETSc.Vec, result: PETSc.Vec) -> None:
        self.residual(direction, result)

    def _integrals_of(self, form: Form) -> Iterator[Integral]:
        return integrals_of(form, self._wave.base, self._data, self.layout, self._mean_over_a_wavelength)

    def _mean_over_a_wavelength(self, integrand: Node) -> Node:
        wave = self._wave
        k = integrand.graph.input(Parameter(wave.wavenumber, 0))
        return self._linearised(integrand, wave.cosines, wave.sines, k) + self._linearised(
            integrand, wave.sines, wave.cosines, -k
        )

    def _linearised(self, integrand: Node, values: Amplitudes, slopes: Amplitudes, k: Node) -> Node:
        wave = self._wave
        graph = integrand.graph
        test = fd.TestFunction(self._unknown.function_space())

        def amplitude(field: fd.Function | Argument, jet: Jet, chosen: Amplitudes) -> Node:
            component = chosen[jet.component]
            return graph.zero if component is None else graph.input(Jet(field, component, jet.derivative))

        changes, replacements = {}, {}
        for node, jet in jets_in([integrand]):
            if jet.field is wave.base:
                changes[node] = amplitude(self._unknown, jet, values)
                if wave.cosines[jet.component] is None:
                    replacements[node] = graph.zero
            elif jet.field is wave.slope:
                changes[node] = k * amplitude(self._unknown, jet, slopes)
                replacements[node] = graph.zero
            elif jet.field is wave.test_slope:
                replacements[node] = k * amplitude(test, jet, slopes)
            elif isinstance(jet.field, Argument):
                replacements[node] = amplitude(test, jet, values)
        (change,) = tangents([integrand], [{node: own for node, own in changes.items() if own is not graph.zero}])
        return substituted(change, replacements)[0]
