"""`peterlin reproduce` and `peterlin check`. Their imports are deferred, so that the other commands start quickly."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from peterlin.base.errors import InputError, check_choice, check_count
from peterlin.base.files import check_writable
from peterlin.discretisation.settings import SOLVERS

if TYPE_CHECKING:
    from peterlin.reproduction.runs.store import Store
    from peterlin.reproduction.writing.artifact import Artifact


def _add_shared_arguments(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("--output", type=Path, default=Path(), metavar="DIR", help=f"{output} (default: here)")
    parser.add_argument("--quick", action="store_true", help="coarse meshes and few steps, apart from the real results")
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time (default: one for each core)")
    parser.add_argument(
        "--solver", choices=SOLVERS, default="auto", help="auto: Slate, with reused factors; monolithic: stock SCPC"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="+",
        metavar="NAME",
        help="all, or any of table1 ... table8, figure1 ... figure6, eigenvalues, errors and report; studies, or any "
        "of study-eps, study-degree, study-lifted, study-example2, study-positivity, study-keep-positive, "
        "study-time-order and study-work; or reference",
    )
    _add_shared_arguments(parser, "where tables/, figures/, docs/ and the kept runs in results/ go")


def add_check_arguments(parser: argparse.ArgumentParser) -> None:
    _add_shared_arguments(parser, "where the artifacts to check are, and the kept runs in results/")
    parser.add_argument("--reuse", action="store_true", help="take kept runs of this solver, and compute only the rest")
    parser.add_argument("--update", action="store_true", help="store the new numbers, full and quick, in the package")


def _chosen(names: list[str]) -> list["Artifact"]:
    from peterlin.reproduction.paper import figures, report, tables
    from peterlin.reproduction.studies import catalogue, reference

    groups = {"all": [*tables.ARTIFACTS, *figures.ARTIFACTS, report.ARTIFACT], "studies": catalogue.ARTIFACTS}
    groups["reference"] = [reference.ARTIFACT]
    groups |= {artifact.name: [artifact] for group in groups.values() for artifact in group}
    for name in names:
        check_choice("NAME", name, groups)
    return list(dict.fromkeys(artifact for name in names for artifact in groups[name]))


def _store(arguments: argparse.Namespace) -> "Store":
    from peterlin.reproduction.runs.store import Store

    if arguments.jobs is not None:
        check_count("jobs", arguments.jobs)
    check_writable(arguments.output)
    return Store(arguments.output / "results", arguments.solver)


def execute(arguments: argparse.Namespace) -> None:
    from peterlin.reproduction.writing.destination import Destination

    artifacts = _chosen(arguments.names)
    store = _store(arguments)
    quick = arguments.quick
    store.fill((case for artifact in artifacts for case in artifact.cases(quick)), jobs=arguments.jobs)
    out = Destination(arguments.output, quick=quick)
    for artifact in artifacts:
        if text := artifact.write(store, out):
            print(f"\n{text}\n")
        written = out.finish(artifact.name, (store[case].provenance for case in artifact.cases(quick)))
        print("Wrote", ", ".join(map(str, written)), flush=True)


def check(arguments: argparse.Namespace) -> None:
    from peterlin.reproduction.paper import check, redrawing

    if arguments.update and arguments.quick:
        raise InputError("--update stores the full and the quick numbers together: leave out --quick")
    if arguments.update and arguments.solver != "auto":
        raise InputError("the stored numbers are those of the default route: leave out --solver")
    store = _store(arguments)
    cases = check.cases(arguments.quick) + (check.cases(True) if arguments.update else [])
    store.fill(cases, recompute=not arguments.reuse, jobs=arguments.jobs)
    found = check.measure(store, cases)
    if arguments.update:
        check.update(found)
        print(f"Stored {len(found)} numbers in {check.STORED}")
    else:
        print(check.compare(found), flush=True)
        print(redrawing.check(_chosen(["all"]), store, arguments.output, quick=arguments.quick))
