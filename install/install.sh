#!/usr/bin/env bash
# Make .venv in this checkout. It is the top of three layers:
#   .venv   this checkout's own code and its `peterlin` command
#   extras  pandas, gmsh, pytest and the like, in the user's cache
#   base    an active Firedrake, which is never changed, or else the one built here, in the user's cache
# PETERLIN_ROUTE=conda or PETERLIN_ROUTE=debian chooses what that one is built on: see docs/install.md.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
root=$(dirname "$here")
venv=$root/.venv
cache=${PETERLIN_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/peterlin}
export OMP_NUM_THREADS=1

# shellcheck source=install/common.sh
. "$here/common.sh"
recipe=$(cat "$here"/{install.sh,versions.txt,venv_defaults.py} "$root"/{environment.yml,pyproject.toml} | checksum)

chosen=${PETERLIN_ROUTE:-}
if [[ ! $chosen =~ ^(conda|debian|)$ ]]; then
    echo "PETERLIN_ROUTE is '$chosen'. It can be conda or debian, or be left unset." >&2
    exit 1
fi

# The route by which this checkout's .venv got its Firedrake. Nothing, if it has none or was handed one.
earlier_route() {
    local base
    base=$(cat "$venv/base" 2>/dev/null) || return 0
    [[ -x $base && $base == "$cache"/firedrake-* ]] || return 0
    if [ -e "$(dirname "$base")/../conda-prefix" ]; then echo conda; else echo debian; fi
}
earlier=$(earlier_route)

if [ "$(cat "$venv/recipe" 2>/dev/null)" = "$recipe" ] && [ "${chosen:-$earlier}" = "$earlier" ] &&
    [ -x "$(cat "$venv/base")" ] && [ -e "$(cat "$venv/extras")/done" ]; then
    exit 0
fi

# Print the interpreter of an active, working Firedrake. A checkout's .venv stands for its base.
active_firedrake() {
    local name python
    for name in python python3; do
        python=$(type -P "$name") || continue
        [ ! -e "$(dirname "$python")/../base" ] || python=$(cat "$(dirname "$python")/../base")
        if (cd / && "$python" -c 'import firedrake, sys; print(sys.executable)' 2>/dev/null | tail -n 1); then
            return 0
        fi
    done
    return 1
}

# The other Python packages, one on each line. They are read without Python, which a bare machine may lack.
requirements() {
    grep -E '^(dependencies|io|dev) = \[' "$root/pyproject.toml" | grep -o '"[^"]*"' | tr -d '"'
}

is_built() { [ -e "$1/done-firedrake" ] && [ -e "$1/done-slepc" ]; }

conda_manager() { type -P micromamba || type -P mamba || type -P conda || type -P "${MAMBA_EXE:-${CONDA_EXE:-conda}}"; }

# Whether the active conda environment holds what environment.yml asks for.
active_environment_serves() {
    local package
    [ -n "${CONDA_PREFIX:-}" ] || return 1
    for package in "petsc-$(declared petsc)-real" "slepc-$(declared slepc)-real" "python-$(declared python)." \
        "gcc-$(declared gcc)." openmpi- gxx- gfortran- cmake-; do
        compgen -G "$CONDA_PREFIX/conda-meta/$package*.json" >/dev/null || return 1
    done
}

build_on_conda() {
    local stack manager source
    stack=$cache/firedrake-$(locked firedrake)-conda-$(grep -v '^ *#' "$root/environment.yml" | checksum)-$(uname -m)
    if active_environment_serves; then
        stack=$stack-$(echo "$CONDA_PREFIX" | checksum)
        source=(active "$CONDA_PREFIX")
    elif manager=$(conda_manager) || is_built "$stack"; then
        source=(conda "$manager")
    else
        echo "The conda route needs micromamba, mamba or conda on the PATH, and this installer downloads none." >&2
        echo "Install one of them, or set PETERLIN_ROUTE=debian." >&2
        exit 1
    fi
    if ! is_built "$stack"; then
        echo "No working Firedrake is active, so this will build Firedrake $(locked firedrake) in $stack,"
        echo "on PETSc, SLEPc, MPI and compilers from conda-forge (${source[1]}). It needs no root."
        echo "That takes about 5 minutes on two cores, once for all your checkouts. Ctrl-C is safe: it resumes."
        mkdir -p "$stack"
        requirements >"$stack/requirements.txt"
        "$here/stack.sh" "$stack" "${source[@]}"
    fi
    base=$stack/venv/bin/python
}

build_on_debian() {
    local release=${PETERLIN_OS_RELEASE:-/etc/os-release} system="" version stack
    # shellcheck disable=SC1090
    [ ! -r "$release" ] || system=$(. "$release" && echo "${ID:-}-${VERSION_ID:-rolling} ${ID_LIKE:-}")
    if [[ $system != *debian* && $system != *ubuntu* ]]; then
        echo "Without conda, this installer builds Firedrake on Debian and Ubuntu only." >&2
        echo "Put micromamba, mamba or conda on the PATH, and try again. Or:" >&2
        echo "Follow https://www.firedrakeproject.org/install.html, activate that environment, and try again." >&2
        exit 1
    fi
    [ -x /usr/bin/python3 ] || "$here/apt.sh" python3
    version=$(/usr/bin/python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])')
    if [ "${version#3.}" -lt 11 ]; then
        echo "The system's Python is $version; this needs 3.11 or later (Debian 12, Ubuntu 24.04, or newer)." >&2
        exit 1
    fi
    stack=$cache/firedrake-$(locked firedrake)-petsc-$(declared petsc)-python-$version-${system%% *}-$(uname -m)
    if [ ! -e "$stack/done-firedrake" ]; then
        echo "No working Firedrake is active, so this will:"
        echo "  - install compilers, MPI, MUMPS and HDF5 with apt-get, where they are missing;"
        echo "  - build PETSc and SLEPc $(declared petsc) and Firedrake $(locked firedrake) in $stack."
        echo "That takes about 15 minutes on two cores, once for all your checkouts. Ctrl-C is safe: it resumes."
    fi
    mkdir -p "$stack"
    # shellcheck disable=SC2046
    PETERLIN_APT_LOG=$stack/install.log "$here/apt.sh" $(cat "$here/apt-packages.txt")
    if ! is_built "$stack"; then
        requirements >"$stack/requirements.txt"
        "$here/stack.sh" "$stack" debian
    fi
    base=$stack/venv/bin/python
}

# layer FOLDER PYTHON: a new environment that also sees everything PYTHON sees.
layer() {
    "$base" -m venv --clear --without-pip "$1"
    echo "$base" >"$1/base"
    (cd / && "$2" -c 'import sys
for folder in filter(None, sys.path):
    if "-packages" in folder:
        print(f"import site; site.addsitedir({folder!r})")') >"$(site_packages "$1")/lower-layers.pth"
}
site_packages() { "$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

# A choice comes first, then an environment made from environment.yml, then the route that .venv has already.
route() {
    if [ -n "$chosen" ]; then echo "$chosen"
    elif active_environment_serves; then echo conda
    elif [ -n "$earlier" ]; then echo "$earlier"
    elif [ "$(uname -s)" = Linux ] && conda_manager >/dev/null; then echo conda
    else echo debian
    fi
}

if [ -z "$chosen" ] && base=$(active_firedrake) && [[ $base != "$cache"/firedrake-* ]]; then
    echo "Using the active Firedrake as it is: $base"
    pins=/dev/null
else
    "build_on_$(route)"
    pins=$here/versions.txt
fi

extras=$cache/extras-$(echo "$base $recipe" | checksum)
mkdir -p "$cache"
(
    ! command -v flock >/dev/null || flock 9
    [ ! -e "$extras/done" ] || exit 0
    echo "Installing the other Python packages (about a minute; log: $extras/install.log)"
    layer "$extras" "$base"
    requirements >"$extras/requirements.txt"
    if ! "$extras/bin/python" -m pip install --constraint "$pins" --requirement "$extras/requirements.txt" \
        >"$extras/install.log" 2>&1; then
        tail -n 20 "$extras/install.log" >&2
        echo "pip failed; $extras/install.log has the details. The same command tries again." >&2
        exit 1
    fi
    touch "$extras/done"
) 9>"$cache/extras.lock"

if [ -e "$venv/pyvenv.cfg" ] && [ ! -e "$venv/base" ]; then
    echo "$venv was not made by this installer, so it is left alone. Move it away and try again." >&2
    exit 1
fi
layer "$venv" "$extras/bin/python"
echo "$extras" >"$venv/extras"
# A relative path, read before lower-layers.pth: a moved or copied checkout still runs its own code.
echo ../../../.. >"$(site_packages "$venv")/0-checkout.pth"
# Compiled kernels are shared by the checkouts, like the stack they were compiled for. They are built with
# -march=native, and a cluster's nodes share the folder. So each start of Python names it by its own processor.
{
    "$base" -c 'import sys; print(f"KERNELS = {sys.argv[1]!r}")' "$cache/kernels-$(echo "$base" | checksum)"
    cat "$here/venv_defaults.py"
} >"$(site_packages "$venv")/_peterlin_defaults.py"
echo "import _peterlin_defaults; _peterlin_defaults.apply(_peterlin_defaults.KERNELS)" \
    >"$(site_packages "$venv")/0-defaults.pth"
# Kernels are compiled at run time, so conda's compilers must be found without activating its environment.
# PyOP2 does not know them by their long names, hence OMPI_CC. The programs of .venv go first, or else a script's
# `python` would be conda's bare one.
if prefix=$(cat "$(dirname "$base")/../conda-prefix" 2>/dev/null); then
    "$base" -c 'import sys
programs = sys.argv[1] + "/bin"
print("import os, sys",
      f"path = [os.path.dirname(sys.executable), {programs!r}, *os.environ.get(\"PATH\", os.defpath).split(os.pathsep)]",
      "os.environ[\"PATH\"] = os.pathsep.join(dict.fromkeys(path))",
      "os.environ.update(OMPI_CC=\"gcc\", OMPI_CXX=\"g++\")", sep="; ")' \
        "$prefix" >"$(site_packages "$venv")/0-conda.pth"
    printf '#!/bin/sh\nexec %q "$@"\n' "$prefix/bin/mpiexec" >"$venv/bin/mpiexec"
    chmod +x "$venv/bin/mpiexec"
    # Gmsh's wheel looks for its libraries beside itself, and then in the system. The system may lack them, and its
    # older C++ library, once loaded, would break conda's own.
    for library in GL.so.1 GLU.so.1 X11.so.6 Xcursor.so.1 Xext.so.6 Xfixes.so.3 Xft.so.2 Xinerama.so.1 Xrender.so.1 \
        fontconfig.so.1 gcc_s.so.1 gomp.so.1 stdc++.so.6 z.so.1; do
        [ ! -e "$prefix/lib/lib$library" ] || ln -sf "$prefix/lib/lib$library" "$extras/lib/"
    done
fi
cat >"$venv/bin/peterlin" <<'LAUNCHER'
#!/bin/sh
exec "$(dirname "$(readlink -f "$0")")/python" -P -m peterlin "$@"
LAUNCHER
chmod +x "$venv/bin/peterlin"
cat >"$venv/bin/gmsh" <<'LAUNCHER'
#!/bin/sh
exec "$(dirname "$(readlink -f "$0")")/python" -P -c 'import sys, gmsh
gmsh.initialize(["gmsh", *sys.argv[1:]], run=True)
gmsh.finalize()' "$@"
LAUNCHER
chmod +x "$venv/bin/gmsh"
[ ! -e "$extras/bin/ruff" ] || ln -s "$extras/bin/ruff" "$venv/bin/ruff"
echo "$recipe" >"$venv/recipe"
echo "Ready. For the peterlin command: source .venv/bin/activate"
