"""The installer's own steps, with stand-ins for apt-get and sudo, and the package as a wheel."""

import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import firedrake as fd
import pytest
import yaml
from helpers import PETERLIN, ROOT, call, channel, copy_of_checkout, polymer
from packaging.requirements import Requirement

import peterlin

LOCK = dict(re.findall(r"^(\S+)==(\S+)$", (ROOT / "install/versions.txt").read_text(), re.MULTILINE))
ENVIRONMENT = yaml.safe_load((ROOT / "environment.yml").read_text())


def test_each_version_has_one_source():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = {Requirement(text).name for text in project["dependencies"] + extras["io"] + extras["dev"]}
    assert wanted <= set(map(str.lower, LOCK))
    conda = dict(text.partition("=")[::2] for text in ENVIRONMENT["dependencies"])
    assert not {"python", "petsc", "slepc", "openmpi"} & set(LOCK)
    assert conda["petsc"] == f"{LOCK['petsc4py']}=real*"
    assert conda["slepc"] == f"{LOCK['slepc4py']}=real*"
    assert ENVIRONMENT["channels"] == ["conda-forge", "nodefaults"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == peterlin.__version__


HARMLESS = "awk bash env cat cut cksum df dirname grep mkdir mktemp nproc rm sed tail touch tr uname flock"


def commands(**bodies):
    """A PATH that has these stand-ins, and of the real commands only the harmless ones that the installer needs."""
    folder = Path("bin").absolute()
    folder.mkdir()
    for name in HARMLESS.split():
        (folder / name).symlink_to(shutil.which(name))
    for name, body in bodies.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    return {"PATH": str(folder)}


APT = {"dpkg": "true", "apt-get": 'echo "$@" >>calls', "dpkg-query": '[ "$3" = present ] && printf installed'}


@pytest.mark.parametrize("user", [{"id": "echo 0"}, {"id": "echo 1000", "sudo": 'echo sudo >>calls; "$@"'}], ids=list)
def test_missing_packages_are_installed_as_root_or_through_sudo(user):
    call(ROOT / "install/apt.sh", "present", "absent", env=commands(**APT, **user))
    calls = Path("calls").read_text()
    assert calls.endswith("install --yes --no-install-recommends absent\n")
    assert ("sudo" in calls) == ("sudo" in user)


def test_without_rights_the_line_for_an_administrator_is_printed():
    done = call(ROOT / "install/apt.sh", "present", "absent", status=1, env=commands(**APT, id="echo 1000"))
    assert "apt-get install --no-install-recommends absent\n" in done.stderr
    assert not Path("calls").exists()


def failed_install(env):
    """The installer on a system that is not Debian, with no conda environment active."""
    Path("os-release").write_text("ID=fedora\n")
    unset = dict.fromkeys(["CONDA_PREFIX", "CONDA_EXE", "MAMBA_EXE", "PETERLIN_ROUTE"], "")
    places = {"PETERLIN_OS_RELEASE": "os-release", "PETERLIN_CACHE": str(Path("cache").absolute())}
    return call(copy_of_checkout() / "install/install.sh", status=1, env=unset | places | env)


def test_another_system_is_pointed_to_firedrakes_instructions():
    assert "firedrakeproject.org/install" in failed_install(commands()).stderr


@pytest.mark.parametrize("manager", ["micromamba", "mamba", "conda"])
def test_a_conda_manager_creates_environment_yml_and_no_root_is_asked_for(manager):
    stand_ins = {manager: f'echo "$@" >>{Path.cwd()}/calls; exit 1', "sudo": f"echo sudo >>{Path.cwd()}/calls"}
    assert "Stage 'conda' failed" in failed_install(commands(**stand_ins)).stderr
    assert re.fullmatch(r"env create --prefix \S+ --file \S+/environment.yml\n", Path("calls").read_text())


@pytest.mark.parametrize(
    ("route", "managers", "message"),
    [
        ("debian", {"conda": "exit 1"}, "on Debian and Ubuntu only"),
        ("conda", {}, "downloads none"),
        ("spack", {}, "It can be conda or debian"),
    ],
)
def test_a_variable_chooses_the_route(route, managers, message):
    assert message in failed_install(commands(**managers) | {"PETERLIN_ROUTE": route}).stderr


def test_a_venv_of_the_debian_route_stays_on_it_when_conda_appears():
    base = Path("cache/firedrake-built/venv/bin/python").absolute()
    base.parent.mkdir(parents=True)
    base.touch(0o755)
    Path("checkout/.venv").mkdir(parents=True)
    Path("checkout/.venv/base").write_text(f"{base}\n")
    assert "on Debian and Ubuntu only" in failed_install(commands(conda="exit 1")).stderr


def test_slepc_works():
    """Its bindings are linked to the same PETSc as Firedrake's."""
    from firedrake.petsc import PETSc
    from slepc4py import SLEPc

    solver = SLEPc.EPS().create(PETSc.COMM_SELF)
    solver.setOperators(PETSc.Mat().createDense(2, array=[2.0, 1, 1, 2], comm=PETSc.COMM_SELF))
    solver.solve()
    assert solver.getEigenvalue(0) == pytest.approx(3)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_compiler_gets_firedrakes_kernels_right(degree):
    """GCC 15.3 is wrong here by as much as the field itself."""
    mesh = fd.UnitSquareMesh(3, 3)
    x, y = fd.SpatialCoordinate(mesh)
    exact = fd.as_vector([x * y + 1, y * y - x])
    continuous = fd.Function(fd.FunctionSpace(mesh, "BDM", degree)).interpolate(exact)
    assert fd.errornorm(exact, fd.Function(fd.VectorFunctionSpace(mesh, "DG", degree)).interpolate(continuous)) < 1e-12


def test_gmsh_can_be_imported_before_firedrake():
    call(sys.executable, "-c", "import gmsh; import firedrake")


def test_a_failed_build_resumes_at_its_stage():
    stack = Path("stack").absolute()
    python = stack / "venv/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\necho "$@" >>calls\ncase "$*" in *h5py) [ -e {stack}/mended ];; esac\n')
    python.chmod(0o755)
    (stack / "done-tools").touch()
    assert "Stage 'libraries' failed" in call(ROOT / "install/stack.sh", stack, status=1).stderr
    (stack / "mended").touch()
    assert call(ROOT / "install/stack.sh", stack).stdout.count("done earlier") == 3
    calls = (stack / "calls").read_text()
    assert calls.count(" petsc==") == calls.count(" petsc4py\n") == 1
    assert (stack / "done-firedrake").exists()


def test_a_missing_package_is_reported_before_the_build():
    stack = Path("stack").absolute()
    python = stack / "venv/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\necho "$@" >>calls\ncase "$*" in *--dry-run*) echo "No vtk here"; exit 1;; esac\n')
    python.chmod(0o755)
    (stack / "done-tools").touch()
    message = call(ROOT / "install/stack.sh", stack, status=1).stderr
    assert "No vtk here" in message and "Stage 'prerequisites' failed" in message
    assert " petsc==" not in (stack / "calls").read_text()


@pytest.mark.slow
def test_gmsh_is_not_asked_for_on_arm_and_the_paper_does_not_need_it():
    (gmsh,) = (
        r
        for r in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]["io"]
        if "gmsh" in r
    )
    wanted = {
        m: Requirement(gmsh).marker.evaluate({"sys_platform": "linux", "platform_machine": m})
        for m in ("x86_64", "aarch64")
    }
    assert wanted == {"x86_64": True, "aarch64": False}
    Path("gmsh.py").write_text("raise ImportError")
    call(*PETERLIN, "reproduce", "table1", "figure1", "--quick", env={"PYTHONPATH": str(Path.cwd())})


@pytest.mark.slow
def test_a_second_checkout_builds_nothing_and_runs_its_own_code():
    checkout = copy_of_checkout()
    with (checkout / "peterlin/__init__.py").open("a") as file:
        file.write("__version__ = 'second'\n")
    # Starting Firedrake has changed XDG_CACHE_HOME in this process.
    cache = Path(Path(sys.prefix, "extras").read_text().strip()).parent
    active = {"PETERLIN_CACHE": str(cache), "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    assert "[1/" not in call("make", "-C", checkout, "env", env=active).stdout
    assert call(checkout / ".venv/bin/peterlin", "--version", cwd=ROOT).stdout == "peterlin second\n"
    assert "Wrote" in call(sys.executable, checkout / "reproduce/table1.py", "--quick", env=active).stdout
    assert (checkout / "quick/tables/table1.tex").exists()


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_installed_package_reproduces_a_table_outside_the_checkout(route):
    checkout, pip = copy_of_checkout(), [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if route == "wheel":
        call(*pip, "wheel", *offline, checkout)
        source = next(Path().glob("peterlin-*.whl"))
    else:
        git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init"], ["add", "."], ["commit", "--message", "Test"]):
            call(*git, *arguments)
        source = f"git+{checkout.as_uri()}"
    call(*pip, "install", *offline, "--target", "site", source)
    shutil.rmtree(checkout)
    env = {"PYTHONPATH": str(Path("site").absolute())}
    call("site/bin/peterlin", "reproduce", "table1", "--quick", env=env)
    assert "not a checkout" in Path("quick/docs/provenance.json").read_text()
    assert metadata.version("firedrake") in Path("quick/docs/provenance.json").read_text()
    assert {"report.md", "stored.csv"} <= set(os.listdir("site/peterlin/reproduction/paper"))
    assert Path("site/peterlin/reproduction/studies/reference.csv").exists()


@pytest.mark.parametrize("command", ["run example1", "reproduce table1"])
def test_without_firedrake_a_command_says_what_to_run(command):
    script = "import sys; sys.modules['firedrake'] = None; from peterlin.cli.main import main; sys.exit(main())"
    message = call(sys.executable, "-c", script, *command.split(), status=2).stderr
    assert "make env" in message and len(message.splitlines()) == 2


def test_every_target_in_the_help_exists():
    shown = subprocess.check_output(["make", "-s", "-C", ROOT, "help"], text=True)
    for target in (
        "all",
        "table1",
        "table8",
        "figure6",
        "study-work",
        "reference",
        "test-quick",
        "check",
        "test",
        "bench",
        "env",
    ):
        assert target in shown
        call("make", "--dry-run", "-C", ROOT, target)


def test_a_script_that_starts_python_gets_this_one():
    inner = "import subprocess; subprocess.run(['python', '-c', 'import peterlin'], check=True)"
    call(sys.executable, "-c", inner, env={"PATH": f"{Path(sys.executable).parent}:{os.defpath}"})


def test_each_kind_of_processor_has_its_own_kernels(monkeypatch):
    names = runpy.run_path(str(ROOT / "install/venv_defaults.py"))
    monkeypatch.setattr(os, "environ", {})
    folders = []
    for flags in (b"flags: sse2", b"flags: sse2 avx512f"):
        names["apply"].__globals__["open"] = lambda *_, flags=flags: io.BytesIO(flags)
        names["apply"]("kernels-1")
        folders.append(os.environ["FIREDRAKE_CACHE_DIR"])
    assert folders[0] != folders[1]
    os.environ["FIREDRAKE_CACHE_DIR"] = "my-own"
    names["apply"]("kernels-1")
    assert os.environ["FIREDRAKE_CACHE_DIR"] == "my-own"


def test_without_slepc_the_message_names_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "slepc4py.SLEPc", None)
    flow = peterlin.Steady(channel(polymer()), degree=2).solve()
    with pytest.raises(peterlin.InputError, match="needs the slepc4py package .built on Firedrake's PETSc"):
        flow.stability()
