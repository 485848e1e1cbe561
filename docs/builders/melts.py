"""Three models of one LDPE, with six modes each."""

from typing import Any

from peterlin import PTT, Giesekus, Polymer, PomPom

# Our fits, with cox_merz=True, to the moduli of Dow's LDPE 150R at 160 °C that come with RepTate.
FITS: dict[str, dict[str, Any]] = {
    "PTT": {
        "polymer_viscosity": [177837, 132599, 51634, 14860, 3414.5, 654.8],
        "relaxation_time": [518.9, 55.72, 6.399, 0.7292, 0.07404, 0.005277],
        "extensibility": [0.79, 1.151, 1.36, 1.596, 1.885, 1.741],
        "exponential": True,
    },
    "Giesekus": {
        "polymer_viscosity": [177737, 130472, 50229, 14475, 3349, 649],
        "relaxation_time": [517.2, 55.63, 6.379, 0.7307, 0.07454, 0.005336],
        "mobility": 0.5,
    },
    "pom-pom": {
        "polymer_viscosity": [177940, 132248, 51534, 14839, 3409, 654.4],
        "relaxation_time": [517.3, 55.54, 6.378, 0.7274, 0.07397, 0.005277],
        "stretch_time": [112, 12.03, 1.381, 0.1575, 0.01602, 0.001143],
        "mobility": 0.2828,
        "arms": 5.683,
    },
}
MODELS: dict[str, type[Polymer]] = {"PTT": PTT, "Giesekus": Giesekus, "pom-pom": PomPom}
MELTS = {name: MODELS[name](**parameters, density=780) for name, parameters in FITS.items()}
