"""Two jobs of a process engineer, beside pyoomph: whole processes, one core each, with warm kernels."""

import json
import tempfile
from collections.abc import Iterable
from functools import partial

import numpy as np
from peer import Run, peer_python
from processes import HERE, measure, paired, report, timed

# Loose Newton tolerances, at which the answers of each code keep about four digits.
OURS = {"implicit_snes_stol": 1e-3}
THEIRS = 1e-2


def _gap(found: Iterable[float], reference: Iterable[float]) -> float:
    return float(np.abs(np.divide(list(found), list(reference)) - 1).max())


def _fastest(runs: dict[str, Run], reference: list[float], accuracy: float) -> tuple[str, Run]:
    """Each is run twice, the first time for its kernels."""
    found = {name: [run(), run()][1] for name, run in runs.items()}
    gaps = {name: _gap(own["values"], reference) for name, own in found.items() if len(own["values"]) == len(reference)}
    name = min((name for name, gap in gaps.items() if gap <= accuracy), key=lambda name: found[name]["wall"])
    return f"{name}, off by {gaps[name]:.2%}", runs[name]


def melt() -> None:
    """Each code may choose its mesh. The reference is pyoomph's on a mesh that is four times as fine as it needs."""
    if (python := peer_python()) is None:
        return
    case = measure("melt_case") | {"space": "C1", "devss": 1, "step": 1.2, "tolerance": THEIRS}
    with tempfile.TemporaryDirectory() as folder:

        def theirs(**changes: float) -> Run:
            return partial(timed, python, HERE / "peer_die.py", json.dumps(case | changes), folder)

        reference = theirs(size=6, tolerance=1e-3)()["values"]
        their_name, their_run = _fastest({f"{n} across": theirs(size=n) for n in (1, 1.25, 1.5)}, reference, 0.01)
        # At k = 2 we need twice the cells across, which takes longer, and fails with the loose tolerance.
        ours = partial(measure, "melt", cells=1, degree=3, petsc_options=OURS)
        our_name, _ = _fastest({"1 across, k = 3": ours}, reference, 0.01)
        their_time, our_time, by_default = paired(their_run, ours, partial(ours, petsc_options={}))
    report(f"Melt, seven drops within 1%: pyoomph, {their_name} / peterlin, {our_name}", their_time, our_time, "s")
    report("The same, with our default tolerance", their_time, by_default, "s")


def swell() -> None:
    """Oldroyd-B's swell does not converge, and so has no reference. Both codes have cells of one size at the lip."""
    if (python := peer_python()) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        case = {"lip": 0.02, "cells": 12, "tolerance": THEIRS, "steps": 8}
        theirs = partial(timed, python, HERE / "peer_swell.py", json.dumps(case), folder)
        ours = partial(measure, "swell", lip=0.02, size=1, petsc_options=OURS)
        gap = _gap(ours()["values"], theirs()["values"])
        their_time, our_time, by_default = paired(theirs, ours, partial(ours, petsc_options={}))
    report(f"Oldroyd-B, four swells that are {gap:.2%} apart: pyoomph / peterlin", their_time, our_time, "s")
    report("The same, with our default tolerance", their_time, by_default, "s")
