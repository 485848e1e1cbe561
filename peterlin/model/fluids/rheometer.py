"""The public rheometry of a fluid: its material functions as tables, and the fit to measured ones."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from peterlin.base.errors import InputError, check_real
from peterlin.model.fluids.fitting.results import FitResult, has_keyword
from peterlin.model.fluids.fitting.unknowns import Range
from peterlin.model.fluids.fluid import Fluid
from peterlin.model.fluids.material_functions import rheometer_for

if TYPE_CHECKING:
    import pandas as pd

    from peterlin.model.heat.shifts import WLF, Arrhenius


class MeasurableFluid(Fluid):
    """A fluid with methods for its material functions. They solve its constitutive law, and so sit a layer above it."""

    # The search range of ``fit`` for each of the model's own parameters.
    fit_ranges: ClassVar[dict[str, Range]] = {}

    def moduli(self, frequencies: ArrayLike) -> "pd.DataFrame":
        """Return a table of the ``storage`` and ``loss`` moduli, G′ and G″, indexed by ``frequency``.

        Args:
            frequencies: One or more, > 0, in radians/time, of small-amplitude oscillatory shear.
        """
        given = _numbers("frequencies", frequencies).ravel()
        if not (given > 0).all():
            raise InputError(f"frequencies must be > 0, and one is {given.min():g}")
        fluid = self.replace()
        modulus = rheometer_for(fluid).complex_modulus(fluid, given)
        return _table("frequency", given, {"storage": modulus.real, "loss": modulus.imag})

    def steady_shear(self, shear_rates: ArrayLike) -> dict[str, np.ndarray]:
        """Return the material functions in steady simple shear.

        Args:
            shear_rates: One shear rate or an array of them, in 1/time.

        Returns:
            ``viscosity``, ``shear_stress``, ``N1`` and ``N2``, each in the shape of the rates, and any 2 x 2 ``C``.
        """
        given = _numbers("shear_rates", shear_rates)
        fluid = self.replace()
        found = rheometer_for(fluid).steady_shear(fluid, given.ravel())
        return {name: values.reshape(given.shape + values.shape[1:]) for name, values in found.items()}

    def flow_curve(self, shear_rates: ArrayLike) -> "pd.DataFrame":
        """Return a table of ``viscosity``, ``shear_stress``, ``N1`` and ``N2`` in steady shear, indexed by ``rate``.

        Args:
            shear_rates: One or more, in 1/time.
        """
        given = _numbers("shear_rates", shear_rates).ravel()
        return _table("rate", given, {name: values for name, values in self.steady_shear(given).items() if name != "C"})

    def start_up_shear(self, rate: float, times: ArrayLike) -> "pd.DataFrame":
        """Return a table like that of ``flow_curve`` for start-up of shear from rest, indexed by ``time``.

        Args:
            rate: The shear rate, in 1/time.
            times: One or more, ≥ 0.
        """
        given = _times(times)
        fluid = self.replace()
        return _table("time", given, rheometer_for(fluid).start_up_shear(fluid, _nonzero_rate(rate), given))

    def start_up_extension(self, rate: float, times: ArrayLike) -> "pd.DataFrame":
        """Return a table of the ``viscosity`` and the ``tensile_stress`` in uniaxial extension, indexed by ``time``.

        Args:
            rate: The Hencky strain rate, in 1/time. Below 0 the extension is biaxial.
            times: One or more, ≥ 0, from the start of the extension.
        """
        given = _times(times)
        fluid = self.replace()
        viscosity = rheometer_for(fluid).start_up_extension(fluid, np.full(len(given), _nonzero_rate(rate)), given)
        return _table("time", given, {"viscosity": viscosity, "tensile_stress": viscosity * rate})

    @classmethod
    def fit(
        cls,
        oscillation: "pd.DataFrame | Mapping[str, ArrayLike] | None" = None,
        shear: "pd.DataFrame | Mapping[str, ArrayLike] | None" = None,
        modes: int = 1,
        *,
        cox_merz: bool = False,
        extension: "pd.DataFrame | Mapping[str, ArrayLike] | None" = None,
        reference: float | None = None,
        shift: "str | type[Arrhenius] | type[WLF] | None" = None,
        **fixed: Any,
    ) -> Self:
        """Return the least-squares fit of this model to rheometer data, and warn of what the data do not determine.

        Any table may have a column ``temperature``, in kelvin, or ``temperature [°C]``. Data at several temperatures
        are shifted onto a master curve by time-temperature superposition. The fluid is then that at the reference, and
        has a ``shift`` and a table of the ``superposition``.

        Args:
            oscillation: A table or a dictionary with ``frequency`` in radians/time, ``storage`` and ``loss``. By
                default none.
            shear: A flow curve with ``rate``, ``viscosity`` or ``stress``, and optionally ``N1``. By default none.
            modes: The number of modes in a polymer's relaxation spectrum. By default 1.
            cox_merz: Whether to use the Cox-Merz rule, which takes the complex viscosity in place of a measured flow
                curve. By default False.
            extension: A table with ``rate``, ``time`` and ``viscosity``, for start-up of uniaxial extension at any
                Hencky strain rates. By default none.
            reference: The temperature of the fitted fluid, and of any table without a ``temperature``, in kelvin. By
                default the measured temperature nearest the middle of their range.
            shift: The law of the shift factor: "Arrhenius" or "WLF", or that class. By default Arrhenius, unless four
                or more temperatures show that WLF is clearly better.
            fixed: Parameters of the model to hold at the given values. One that has a default is held at that, unless
                it is given as None.
        """
        from peterlin.model.fluids.fitting.fit import fit_model
        from peterlin.model.fluids.fitting.measurements import Measurements
        from peterlin.model.fluids.fitting.shift_law import law_named

        # A user's own model keeps its parameters of these names.
        if reference is not None and has_keyword(cls, "reference"):
            fixed["reference"], reference = reference, None
        if shift is not None and has_keyword(cls, "shift"):
            fixed["shift"], shift = shift, None
        law = law_named(shift)
        data = Measurements.of(oscillation, shear, extension, cox_merz=cox_merz)
        return fit_model(cls, cls.fit_ranges, data, modes, fixed, law, reference)

    @FitResult
    def shift(self) -> "Arrhenius | WLF | None":
        """The ``Arrhenius`` or ``WLF`` shift that ``fit`` has found from several temperatures, or else None."""
        found = vars(self).get("_superposition")
        return None if found is None else found.shift

    @FitResult
    def superposition(self) -> "pd.DataFrame | None":
        """A table by ``temperature`` of the free shift ``factor``, the ``law`` and the ``scatter``, or else None.

        The scatter is the root mean square of log(data/master curve), and NaN for curves that overlap no others.
        """
        found = vars(self).get("_superposition")
        return None if found is None else found.table

    @property
    def misfit(self) -> dict[str, float]:
        """The root mean square of log(model/data), for each column that ``fit`` was given: 0.02 is 2%."""
        measurements = vars(self).get("_fitted_to")
        return {} if measurements is None else measurements.misfit(self)


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        given = np.array(values, dtype=float)
    except (TypeError, ValueError):
        given = np.array(np.nan)
    if not np.isfinite(given).all():
        raise InputError(f"{name} must be finite numbers, not {values!r}")
    return given


def _times(times: ArrayLike) -> np.ndarray:
    given = _numbers("times", times).ravel()
    if (given < 0).any():
        raise InputError(f"times must be >= 0, and one is {given.min():g}")
    return given


def _nonzero_rate(rate: float) -> float:
    if check_real("rate", rate) == 0:
        raise InputError("rate must not be 0: the viscosity is a stress divided by it")
    return float(rate)


def _table(name: str, index: np.ndarray, columns: dict[str, np.ndarray]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns, index=pd.Index(index, name=name))
