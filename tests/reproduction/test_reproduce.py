import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import PETERLIN, ROOT, call, copy_of_checkout

from peterlin import RunError
from peterlin.cli.main import main
from peterlin.mesh.snapshot import Snapshot
from peterlin.reproduction.paper import check, claims, discrepancies
from peterlin.reproduction.paper.published import published
from peterlin.reproduction.paper.tables import ALL_TABLES, TABLES
from peterlin.reproduction.runs.case import Case
from peterlin.reproduction.runs.result import Result
from peterlin.reproduction.runs.store import Store
from peterlin.reproduction.writing.destination import read_record
from peterlin.reproduction.writing.determinant import least_determinant, negative_fraction


@pytest.mark.slow
def test_quick_version_of_the_whole_paper():
    """One test, because all that follows the first command takes its runs from there."""
    Path("tables").mkdir()
    Path("tables/table1.tex").write_text("the real one")
    done = call(*PETERLIN, "reproduce", "all", "--quick")
    computed = [line.split("] ")[1].split(":")[0] for line in done.stderr.splitlines() if line.startswith("[")]
    assert sorted(computed) == sorted(map(str, check.cases(quick=True)))
    assert Path("tables/table1.tex").read_text() == "the real one"
    assert all("Quick version" in path.read_text() for path in Path("quick").glob("*/*.tex"))
    assert "Quick version" in Path("quick/docs/reproduction.md").read_text()
    assert {path.name for path in Path("quick/figures").iterdir()} == set(os.listdir(ROOT / "figures"))
    assert {path.name for path in Path("quick/tables").iterdir()} == set(os.listdir(ROOT / "tables"))
    assert main(["check", "--quick", "--reuse"]) == 0

    # Drawing again needs neither a run nor Firedrake, and changes no file.
    before = {path: path.read_bytes() for path in Path("quick").glob("*/*")}
    script = "import sys; sys.modules['firedrake'] = None; from peterlin.cli.main import main; sys.exit(main())"
    call(sys.executable, "-c", script, "reproduce", "table7", "figure1", "report", "--quick")
    assert before == {path: path.read_bytes() for path in Path("quick").glob("*/*")}

    # The report's other measures of the error start from the solver's own.
    result = Store(Path("results"))[TABLES[2].cases(quick=True)[0]]
    for measures, name in (
        (discrepancies.PRESSURE, "p_l2"),
        (discrepancies.C_L2, "c_l2"),
        (discrepancies.C_H1, "c_h1"),
    ):
        assert measures["as in our tables"](result.state, result.exact) == pytest.approx(result.summary[name], rel=1e-3)


@pytest.mark.slow
def test_an_interrupted_command_resumes_and_a_damaged_run_is_recomputed():
    command = [*PETERLIN, "reproduce", "table7", "--quick", "--jobs", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=dict(os.environ)) as process:
        assert any(line.startswith("[2/4]") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    first, *others = Path("results").glob("*/[!.]*.npz")
    os.truncate(first, 100)
    assert f"Computing {4 - len(others)} run" in call(*command).stderr
    assert others


@pytest.mark.slow
def test_the_routes_give_equal_tables_and_never_take_each_others_runs():
    tables = []
    for solver, route in (("auto", "Slate"), ("monolithic", "stock SCPC")):
        assert "Computing" in call(*PETERLIN, "reproduce", "table1", "--quick", "--solver", solver).stderr
        assert read_record(Path("quick"))["table1"]["route"].startswith(route)
        tables.append(Path("quick/tables/table1.tex").read_text())
    assert tables[0] == tables[1]
    case, default, stock = TABLES[1].cases(quick=True)[0], Store(Path("results")), Store(Path("results"), "monolithic")
    assert case in stock
    shutil.copy(default.path(case), stock.path(case))
    assert case not in stock


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


CHECK_ONE_RUN = """
from pathlib import Path
from peterlin.reproduction.paper import check
from peterlin.reproduction.runs.store import Store
store, cases = Store(Path("results")), check.cases(quick=True)[:1]
store.fill(cases)
print(check.compare(check.measure(store, cases)))
"""


@pytest.mark.slow
def test_restyling_recomputes_nothing_and_a_changed_term_fails_the_check():
    checkout = copy_of_checkout()

    def run_check(status):
        return call(sys.executable, "-c", CHECK_ONE_RUN, cwd=checkout, status=status)

    assert "Computing" in run_check(0).stderr
    change(checkout / "peterlin/flow/drawing/fields.py", "viridis", "magma")
    assert "Computing" not in run_check(0).stderr
    change(
        checkout / "peterlin/discretisation/paper/lagged.py",
        "tr(C_old) * Identity(2)",
        "1.001 * tr(C_old) * Identity(2)",
    )
    message = run_check(1).stderr
    assert "Computing" in message and "numbers moved" in message and "c_l2" in message


@pytest.mark.parametrize("factor", [1 + 2e-5, np.nan])
def test_check_fails_on_a_small_change_or_a_missing_number(factor):
    found = pd.read_csv(check.STORED)
    assert "agree" in check.compare(found)
    found.loc[7, "value"] *= factor
    with pytest.raises(RunError, match=f"1 of {len(found)} numbers moved"):
        check.compare(found)


def test_committed_tables_hold_the_stored_numbers_and_cover_the_80_published():
    stored = pd.read_csv(check.STORED).set_index(["run", "quantity"]).value
    for table in ALL_TABLES:
        committed = pd.read_csv(ROOT / f"tables/{table.name}.csv")
        for quantity in table.quantities:
            name = quantity.removeprefix("sqrt_eps_")
            values = np.array([stored[str(case), name] for case in table.cases(quick=False)])
            assert list(committed[quantity]) == pytest.approx(values * (name == quantity or table.eps**0.5), rel=1e-5)
    declared = {(table.number, quantity) for table in TABLES.values() for quantity in table.quantities}
    assert published().groupby(["table", "quantity"]).size().to_dict() == dict.fromkeys(declared, 4)
    assert len(published()) == 80


@pytest.mark.slow
def test_pdflatex_compiles_all_tables_within_the_margins():
    shutil.copytree(ROOT / "tables", "tables")
    inputs = "".join(rf"\input{{tables/{table.name}}}" for table in ALL_TABLES)
    preamble = r"\documentclass{article}\usepackage[margin=1in]{geometry}\usepackage{amsmath,booktabs}"
    Path("all.tex").write_text(rf"{preamble}\begin{{document}}{inputs}\end{{document}}")
    assert "Overfull" not in call("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all").stdout
    assert Path("all.aux").read_text().count(r"\newlabel") == 10


@pytest.mark.parametrize(
    ("held", "verdict"), [([True, True], "reproduced"), ([True, False], "partly"), ([False], "not reproduced")]
)
def test_verdict_follows_from_the_statements(held, verdict):
    assert claims.Claim("", [(holds, "") for holds in held]).verdict == verdict


def test_share_of_the_area_with_a_negative_determinant():
    """det C = x − ½ on the reference triangle."""
    c = np.array([[[-0.5, 0, 1], [0.5, 0, 1], [-0.5, 0, 1]]])
    state = Snapshot(0.0, 1, np.array([[[0.0, 0], [1, 0], [0, 1]]]), np.zeros((1, 3, 2)), np.zeros((1, 3, 1)), c)
    assert (negative_fraction(state), least_determinant(state)) == pytest.approx((0.75, -0.5))


def test_a_format_1_result_opens():
    """Never write this file again."""
    result = Result.load(ROOT / "tests/data/result-format-1.npz")
    assert result.case == Case("example1", 2, 2)
    assert list(result.history.time) == [0, 0.1, result.state.time]
    assert discrepancies.C_L2["as in our tables"](result.state, result.exact) == pytest.approx(
        result.summary["c_l2"], rel=0.01
    )


def test_unknown_artifact_is_refused_with_the_known_ones(capsys):
    assert main(["reproduce", "table9"]) == 2
    assert "table8" in capsys.readouterr().err
