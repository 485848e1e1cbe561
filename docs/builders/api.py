"""Write docs/api.md from the docstrings of the public names."""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import peterlin

PAGE = Path(__file__).parents[1] / "api.md"
SECTIONS = {
    "The problem": ["Problem", "read_mesh", "piecewise_linear", "Exact", "example1", "example2"],
    "Polymers": ["Polymer", "OldroydB", "Giesekus", "PTT", "FeneCR", "FeneP", "RoliePoly", "PomPom", "Saramito"],
    "Other fluids": ["Newtonian", "PowerLaw", "HerschelBulkley", "CarreauYasuda", "Peterlin"],
    "Boundaries": ["Wall", "Velocity", "FlowRate", "Pressure", "Outflow", "Symmetry", "FreeSurface"],
    "Heat": ["Heat", "Arrhenius", "WLF", "Temperature", "HeatFlux", "Convection"],
    "Flows": ["Simulation", "Steady", "plot"],
    "Studying the scheme": ["Forms", "convergence"],
    "Goals": ["Drag", "PressureDrop", "Torque", "Discharge", "HeatFlow", "MeanTemperature", "Swell"],
    "Errors": ["InputError", "RunError", "Interrupted", "PeterlinWarning"],
}
# The members that are public.
MEMBERS = {
    "Polymer": [
        *("stress", "relaxation", "felt_gradient", "max_trace", "modulus", "modes", "parameters", "replace"),
        *("moduli", "steady_shear", "flow_curve", "start_up_shear", "start_up_extension", "fit"),
        *("shift", "superposition", "misfit"),
    ],
    "Forms": ["h", "a_h", "A_h", "b_h", "o_h", "elastic", "stretching"],
    "Newtonian": ["viscosity_at"],
    "Simulation": [
        *("advance", "run", "step", "time", "summary"),
        *(
            "mesh",
            "C",
            "stress",
            "T",
            "errors",
            "force",
            "torque",
            "flow_rate",
            "mean_pressure",
            "heat_flow",
            "mean_temperature",
            "along",
            "values_at",
            "stream_function",
        ),
    ],
    "Steady": [
        "solve",
        "summary",
        "estimate",
        "refined",
        "sensitivities",
        "surface",
        "swell",
        "pathline",
        "stability",
        "threshold",
        "follow",
        "folds",
        "disturbed",
    ],
}


def signature(function: Callable[..., Any]) -> str:
    """Return the arguments with their defaults, and without their types."""
    if not inspect.isfunction(function):
        return "()"
    parameters = inspect.signature(function).parameters.values()
    plain = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    # A dataclass shows an empty dictionary as its factory.
    text = str(inspect.Signature(plain)).replace("=<factory>", "={}")
    return re.sub(r"comm=<.*?>", "comm=COMM_WORLD", text)


def markdown(docstring: str) -> str:
    """Turn the list of arguments into bullets."""
    text = docstring.replace("``", "`").replace("Args:\n", "").replace("Returns:\n    ", "It returns ")
    text = re.sub(r"\n {8}", " ", text)
    return re.sub(r"^    (\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)


def entries(name: str) -> Iterator[str]:
    value = getattr(peterlin, name)
    yield f"### {name}"
    if not (inspect.isclass(value) and issubclass(value, BaseException | peterlin.Forms)):
        yield f"`{name}{signature(value.__init__ if inspect.isclass(value) else value)}`"
    yield markdown(inspect.getdoc(value) or "")
    for member_name in MEMBERS.get(name, ()):
        member = getattr(value, member_name)
        arguments = signature(member) if callable(member) else ""
        yield f"**`{name}.{member_name}{arguments}`** {markdown(inspect.getdoc(member) or '')}"
    if name == "Newtonian":
        yield "This fluid and the others below also have the members of `Polymer` from `parameters` to `misfit`."
    if name == "Steady":
        yield "It also has the members of `Simulation` from `mesh` to `stream_function`."


def page() -> str:
    parts = ["# The Python interface", "`make api` writes this page from the docstrings, which `help()` shows too."]
    for heading, names in SECTIONS.items():
        parts.append(f"## {heading}")
        for name in names:
            parts.extend(entries(name))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
