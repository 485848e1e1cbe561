"""The polymer models that rheometer data is fitted to."""

from ufl import Identity, dot, exp, tr
from ufl.core.expr import Expr

from peterlin.base.docstrings import documented
from peterlin.base.errors import InputError, check_number, check_switch
from peterlin.model.fluids.polymer import POLYMER_ARGUMENTS, Polymer

I = Identity(3)


@documented(polymer=POLYMER_ARGUMENTS)
class OldroydB(Polymer):
    """Hookean dumbbells: the viscosity is constant, and the stretch has no limit.

    Args:
        {polymer}
    """

    def stress(self, C: Expr) -> Expr:
        return self.modulus * (C - I)

    def relaxation(self, C: Expr) -> Expr:
        return (C - I) / self.relaxation_time


@documented(polymer=POLYMER_ARGUMENTS)
class Giesekus(OldroydB):
    """Dumbbells with anisotropic drag, which thins the fluid in shear.

    Args:
        {polymer}
        mobility: α, dimensionless, from 0 to 1.
    """

    mobility: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.mobility = check_number("mobility", self.mobility, zero_allowed=True)
        if self.mobility > 1:
            raise InputError(f"mobility must be at most 1, not {self.mobility:g}: beyond that C does not stay positive")

    def relaxation(self, C: Expr) -> Expr:
        return (C - I + self.mobility * dot(C - I, C - I)) / self.relaxation_time


@documented(polymer=POLYMER_ARGUMENTS)
class PTT(OldroydB):
    """Phan-Thien and Tanner's network, without slip.

    Args:
        {polymer}
        extensibility: ε ≥ 0, dimensionless.
        exponential: Whether the relaxation grows as exp(ε tr(C − I)), and not linearly. By default False.
    """

    extensibility: float
    exponential: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.extensibility = check_number("extensibility", self.extensibility, zero_allowed=True)
        self.exponential = check_switch("exponential", self.exponential)

    def relaxation(self, C: Expr) -> Expr:
        stretch = self.extensibility * tr(C - I)
        return (exp(stretch) if self.exponential else 1 + stretch) * (C - I) / self.relaxation_time


@documented(polymer=POLYMER_ARGUMENTS)
class FeneCR(Polymer):
    """Chilcott and Rallison's dumbbells of finite length, with a constant viscosity.

    Args:
        {polymer}
        L2: L² > 3, the dimensionless bound of tr C.
    """

    L2: float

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
    """Dumbbells of finite length with Peterlin's closure, scaled so that C = I at rest. The fluid thins in shear.

    Args:
        {polymer}
        L2: L² > 3, the dimensionless bound of tr C.
    """

    def spring(self, C: Expr) -> Expr:
        return self.L2 / (self.L2 - tr(C)) * C - self.L2 / (self.L2 - 3) * I
