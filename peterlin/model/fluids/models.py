"""The built-in viscoelastic constitutive models."""

from typing import ClassVar

from ufl import Identity, conditional, dev, dot, exp, inner, sqrt, sym, tr
from ufl.core.expr import Expr

from peterlin.base.docstrings import documented
from peterlin.base.errors import InputError, check_number, check_real, check_switch
from peterlin.model.fluids.fitting.unknowns import Range
from peterlin.model.fluids.polymer import POLYMER_ARGUMENTS, Polymer

I = Identity(3)


@documented(polymer=POLYMER_ARGUMENTS)
class OldroydB(Polymer):
    """The Oldroyd-B model of Hookean dumbbells, with a constant shear viscosity and unbounded stretch.

    Without a solvent it is the upper-convected Maxwell (UCM) model.

    Args:
        {polymer}
    """

    has_rising_flow_curve = True
    never_thins = True

    def stress(self, C: Expr) -> Expr:
        return self.modulus * (C - I)

    def relaxation(self, C: Expr) -> Expr:
        return (C - I) / self.relaxation_time


@documented(polymer=POLYMER_ARGUMENTS)
class Giesekus(OldroydB):
    """The Giesekus model: dumbbells with anisotropic drag, which makes the fluid shear-thinning.

    Args:
        {polymer}
        mobility: α, dimensionless, from 0 to 1.
    """

    mobility: float
    fit_ranges: ClassVar = {"mobility": Range(1e-6, 0.2, 0.5)}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.mobility = check_number("mobility", self.mobility, zero_allowed=True)
        if self.mobility > 1:
            raise InputError(f"mobility must be at most 1, not {self.mobility:g}: beyond that C does not stay positive")

    def relaxation(self, C: Expr) -> Expr:
        return (C - I + self.mobility * dot(C - I, C - I)) / self.relaxation_time


@documented(polymer=POLYMER_ARGUMENTS)
class PTT(OldroydB):
    """The Phan-Thien-Tanner network model, in its linear or exponential form.

    Args:
        {polymer}
        extensibility: ε ≥ 0, dimensionless.
        exponential: Whether the relaxation grows as exp(ε tr(C − I)), rather than linearly. By default False.
        slip: ζ, dimensionless, from 0 to below 1: the slip in the Gordon-Schowalter derivative. By default 0.
    """

    extensibility: float
    exponential: bool = False
    slip: float = 0.0
    implied_earlier: ClassVar = {"slip": 0.0}
    fit_ranges: ClassVar = {"extensibility": Range(1e-6, 0.1, 2), "slip": Range(1e-6, 0.01, 0.5)}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.extensibility = check_number("extensibility", self.extensibility, zero_allowed=True)
        self.exponential = check_switch("exponential", self.exponential)
        self.slip = check_number("slip", self.slip, zero_allowed=True)
        if self.slip >= 1:
            raise InputError(f"slip must be below 1, not {self.slip:g}: the stress is divided by 1 − slip")

    def felt_gradient(self, G: Expr) -> Expr:
        return G - self.slip * sym(G)

    def stress(self, C: Expr) -> Expr:
        return self.modulus / (1 - self.slip) * (C - I)

    def relaxation(self, C: Expr) -> Expr:
        stretch = self.extensibility / (1 - self.slip) * tr(C - I)
        return (exp(stretch) if self.exponential else 1 + stretch) * (C - I) / self.relaxation_time


@documented(polymer=POLYMER_ARGUMENTS)
class FeneCR(Polymer):
    """The FENE-CR model of Chilcott and Rallison: finitely extensible dumbbells with a constant shear viscosity.

    Args:
        {polymer}
        L2: L² > 3, the dimensionless extensibility, which bounds tr C.
    """

    L2: float
    has_rising_flow_curve = True
    fit_ranges: ClassVar = {"L2": Range(3.5, 100, 1e8)}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.L2 = check_number("L2", self.L2)
        if self.L2 <= 3:
            raise InputError(f"L2 must be > 3, not {self.L2:g}: tr C stays below it, and is 3 at rest")

    @property
    def max_trace(self) -> float:
        return self.L2

    def spring(self, C: Expr) -> Expr:
        """Return σ/G, which is also λR.

        Args:
            C: The conformation, a dimensionless matrix in UFL.
        """
        return self.L2 / (self.L2 - tr(C)) * (C - I)

    def stress(self, C: Expr) -> Expr:
        return self.modulus * self.spring(C)

    def relaxation(self, C: Expr) -> Expr:
        return self.spring(C) / self.relaxation_time


@documented(polymer=POLYMER_ARGUMENTS)
class FeneP(FeneCR):
    """The shear-thinning FENE-P model: finitely extensible dumbbells with Peterlin's closure, scaled to C = I at rest.

    Args:
        {polymer}
        L2: L² > 3, the dimensionless extensibility, which bounds tr C.
    """

    has_rising_flow_curve = True

    def spring(self, C: Expr) -> Expr:
        return self.L2 / (self.L2 - tr(C)) * C - self.L2 / (self.L2 - 3) * I


@documented(polymer=POLYMER_ARGUMENTS)
class RoliePoly(OldroydB):
    """The Rolie-Poly model of Likhtman and Graham, for entangled linear chains.

    ``relaxation_time`` is the reptation time.

    Args:
        {polymer}
        rouse_time: λR > 0, in time: the relaxation time of chain stretch.
        constraint_release: β ≥ 0, dimensionless: the coefficient of convective constraint release. By default 1.
        exponent: δ, dimensionless: constraint release scales with this power of tr C/3. By default −0.5.
    """

    rouse_time: float
    constraint_release: float = 1.0
    exponent: float = -0.5
    fit_ranges: ClassVar = {
        "rouse_time": Range(1e-4, 0.1, 1, "relaxation_time"),
        "constraint_release": Range(1e-3, 0.5, 2),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self.rouse_time = check_number("rouse_time", self.rouse_time)
        self.constraint_release = check_number("constraint_release", self.constraint_release, zero_allowed=True)
        self.exponent = check_real("exponent", self.exponent)

    def relaxation(self, C: Expr) -> Expr:
        retraction = 2 / self.rouse_time * (1 - sqrt(3 / tr(C)))
        release = self.constraint_release * (tr(C) / 3) ** self.exponent
        return (C - I) / self.relaxation_time + retraction * (C + release * (C - I))


@documented(polymer=POLYMER_ARGUMENTS)
class PomPom(Giesekus):
    """The extended pom-pom (XPP) model of Verbeeten, Peters and Baaijens, for branched melts.

    Args:
        {polymer}
        mobility: α, dimensionless, from 0 to 1.
        stretch_time: λs > 0, in time: the relaxation time of backbone stretch.
        arms: q > 0, dimensionless: the number of arms at each end of the backbone.
    """

    stretch_time: float
    arms: float
    fit_ranges: ClassVar = {
        "mobility": Range(1e-6, 0.1, 0.5),
        "stretch_time": Range(1e-2, 0.3, 1, "relaxation_time", is_extensional=True),
        "arms": Range(1, 3, 50, is_extensional=True),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self.stretch_time = check_number("stretch_time", self.stretch_time)
        self.arms = check_number("arms", self.arms)

    def relaxation(self, C: Expr) -> Expr:
        stretch = sqrt(tr(C) / 3)
        drag = self.mobility * dot(C - I, C - I)
        retraction = 2 / self.stretch_time * exp(2 * (stretch - 1) / self.arms) * (1 - 1 / stretch)
        orientation = (drag + (1 - tr(drag) / 3) / stretch**2 * C - I) / self.relaxation_time
        return orientation + retraction * C


@documented(polymer=POLYMER_ARGUMENTS)
class Saramito(OldroydB):
    """Saramito's elastoviscoplastic model (2007): an elastic solid below the yield stress, and Oldroyd-B far above it.

    Args:
        {polymer}
        yield_stress: τy ≥ 0, in the unit of a stress. Each mode has its own.
    """

    yield_stress: float
    has_rising_flow_curve = True
    never_thins = True
    fit_ranges: ClassVar = {"yield_stress": Range(1e-6, 0.1, 100, "modulus")}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.yield_stress = check_number("yield_stress", self.yield_stress, zero_allowed=True)

    def relaxation(self, C: Expr) -> Expr:
        deviator = dev(self.stress(C))
        size = sqrt(inner(deviator, deviator) / 2)
        yielded = conditional(size >= self.yield_stress, 1 - self.yield_stress / size, 0)
        return yielded * (C - I) / self.relaxation_time
