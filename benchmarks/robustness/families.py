"""Which families there are, and how often each is drawn. A later feature adds one here, or a choice within one."""

from collections.abc import Callable

from robustness import bars, ducts, files, flows, jets, stability, thermal, transients, waves
from robustness.cases import Case
from robustness.lots import Lots

GROUPS: dict[str, list[Callable[[Lots], Case]]] = {
    "flows": [*[flows.duct] * 12, *[flows.contraction] * 3, *[flows.couette] * 2, *[flows.extension] * 2],
    "bars": [*[bars.duct] * 6, *[bars.couette] * 2],
    "stability": [*[stability.taylor, stability.poiseuille] * 2, stability.onset, stability.expansion],
    "transients": [transients.start_up, transients.forcing, transients.growth],
    "heat": [*[thermal.couette, thermal.entrance, thermal.bar] * 2, thermal.cooling],
    "jets": [jets.mass, jets.momentum, jets.units, jets.bar],
    "waves": [waves.spiral, waves.pipe, waves.squire],
    "ducts": [ducts.sector, ducts.sector, ducts.rectangle],
    "files": [files.script, files.interrupted_sweeps],
}


def draw_case(seed: int, number: int, group: str | None = None) -> Case:
    lots = Lots(seed, number)
    families = GROUPS[group] if group else [family for own in GROUPS.values() for family in own]
    return lots.one_of(families)(lots)
