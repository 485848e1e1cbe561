#!/usr/bin/env bash
# Build Firedrake, with SLEPc, into the folder STACK:
#   stack.sh STACK debian            on the system's compilers and MPI, with a PETSc built here
#   stack.sh STACK conda MANAGER     on environment.yml, which the program MANAGER creates in STACK/conda
#   stack.sh STACK active PREFIX     on the environment PREFIX, which the user has created from environment.yml
# Each finished stage leaves a stamp in STACK, so a second call resumes the first.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=install/common.sh
. "$here/common.sh"
stack=$1
route=${2:-debian}
log=$stack/install.log
jobs=$(nproc)

case $route in
    debian) prefix=/usr ;;
    conda) manager=$3 prefix=$stack/conda ;;
    active) prefix=$3 ;;
esac

pip() { "$stack/venv/bin/python" -m pip "$@"; }
pip_install() { pip install --constraint "$here/versions.txt" "$@"; }

# installed_in PACKAGE: the folder that holds petsc or slepc.
installed_in() {
    if [ "$route" = debian ]; then "$stack/venv/bin/python" -m "$1" --prefix; else echo "$prefix"; fi
}

# pip's wheel cache does not know which PETSc or HDF5 a wheel was linked to, hence --no-cache-dir.
# -O1 is for the Python bindings only: at Python's own -O3 -g, petsc4py alone takes 7 minutes.
compile() {
    PETSC_DIR=$(installed_in petsc) CC=mpicc CXX=mpicxx HDF5_MPI=ON CFLAGS='-O1 -g0' CXXFLAGS='-O1 -g0' \
        pip_install --no-cache-dir --no-build-isolation "$@"
}

need_space() {
    local free
    free=$(df -Pk "$stack" | awk 'NR == 2 { print $4 }')
    [ "$free" -gt "${1}000000" ] ||
        { echo "The build needs $1 GB in $stack. Set PETERLIN_CACHE to a larger disk."; return 1; }
}

stage_conda() {
    need_space 6
    rm -rf "$prefix"
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true "$manager" env create --prefix "$prefix" --file "$here/../environment.yml"
}

stage_tools() {
    "$prefix/bin/python3" -m venv "$stack/venv"
    [ "$route" = debian ] || echo "$prefix" >"$stack/venv/conda-prefix"
    pip_install --upgrade pip setuptools wheel Cython numpy pybind11 pkgconfig scikit-build-core ninja hatchling \
        mpi4py petsctools rtree firedrake-rtree
}

# Whatever would be found missing after the long build is looked for before it.
stage_prerequisites() {
    local program
    for program in gcc g++ gfortran make cmake mpicc mpicxx mpiexec; do
        command -v "$program" || { echo "The build needs $program, and it is not on the PATH."; return 1; }
    done
    need_space 4
    pip_install --dry-run --only-binary gmsh,vtk --requirement "$stack/requirements.txt" ||
        { echo "A Python package that peterlin needs is not to be had for this system: see above."; return 1; }
}

stage_petsc() {
    local options=(
        --with-fortran-bindings=0 --with-x=0 --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2
        "--with-make-np=$jobs" --with-blaslapack-lib=-lopenblas --with-scalapack-lib=-lscalapack-openmpi
        --with-metis=1 --with-bison=1
        --with-hdf5-include=/usr/include/hdf5/openmpi --with-hdf5-lib=-lhdf5_openmpi
        --with-mumps-include=/usr/include "--with-mumps-lib=[libdmumps.so,libmumps_common.so,libpord.so]"
        --with-ptscotch-include=/usr/include/scotch
        "--with-ptscotch-lib=[libptesmumps.so,libptscotch.so,libptscotcherr.so,libscotch.so,libscotcherr.so]"
        --with-suitesparse-include=/usr/include/suitesparse
        "--with-suitesparse-lib=[libspqr.so,libumfpack.so,libklu.so,libcholmod.so,libbtf.so,libccolamd.so,libcolamd.so,libcamd.so,libamd.so,libsuitesparseconfig.so]"
    )
    PETSC_CONFIGURE_OPTIONS="${options[*]}" \
        pip_install --verbose --no-cache-dir --no-deps --no-build-isolation "petsc==$(declared petsc)"
}

stage_petsc4py() { compile --no-deps petsc4py; }

stage_libraries() {
    compile --no-deps --no-binary h5py h5py
    CC=mpicc CXX=mpicxx pip_install --no-deps libsupermesh
}

stage_firedrake() {
    compile firedrake
    "$stack/venv/bin/python" -c 'import firedrake'
}

stage_slepc() {
    [ "$route" != debian ] ||
        PETSC_DIR=$(installed_in petsc) pip_install --no-cache-dir --no-deps --no-build-isolation "slepc==$(declared slepc)"
    SLEPC_DIR=$(installed_in slepc) compile --no-deps slepc4py
    "$stack/venv/bin/python" -c 'from slepc4py import SLEPc; SLEPc.EPS().create()'
}

# The stages that one line names are run at the same time.
steps=(
    "tools:build tools (under a minute)"
    "prerequisites:checking for everything else that is needed (under a minute)"
)
[ "$route" != conda ] || steps=("conda:PETSc, SLEPc, MPI and the compilers from conda-forge (about a minute)" "${steps[@]}")
[ "$route" != debian ] || steps+=("petsc:PETSc with MUMPS and MPI (about 8 minutes)")
steps+=(
    "petsc4py libraries:petsc4py, h5py and libsupermesh (about 3 minutes)"
    "firedrake slepc:Firedrake and SLEPc (about 2 minutes)"
)

# run_stage NAME, in the background: its own log joins the whole log at its end, so that two do not interleave.
run_stage() {
    # Not `stage || ...`: that would switch `set -e` off inside the stage.
    set +e
    (set -ex; cd "$stack"; "stage_$1") >"$stack/$1.log" 2>&1
    local status=$?
    cat "$stack/$1.log" >>"$log"
    if [ "$status" -ne 0 ]; then
        tail -n 20 "$stack/$1.log" >&2
        echo "Stage '$1' failed; $log has the details. The same command resumes at this stage." >&2
        return 1
    fi
    rm "$stack/$1.log"
    touch "$stack/done-$1"
}

mkdir -p "$stack"
exec 9>"$stack/lock"
flock --nonblock 9 || { echo "Waiting for another installer that is building $stack"; flock 9; }

# An activated conda environment sets the compilers' variables, to flags that would slow the build severalfold.
unset PETSC_DIR PETSC_ARCH SLEPC_DIR PYTHONPATH CC CXX FC CFLAGS CXXFLAGS CPPFLAGS FFLAGS LDFLAGS CMAKE_ARGS
if [ "$route" != debian ]; then
    export PATH=$prefix/bin:$PATH HDF5_DIR=$prefix OMPI_CC=gcc OMPI_CXX=g++ OMPI_FC=gfortran
fi
export PATH=$stack/venv/bin:$PATH OMP_NUM_THREADS=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

# Each background stage gets a process group of its own, so that an interrupt can end its compilers too.
set -m
running=()
interrupted() {
    for group in "${running[@]}"; do kill -- "-$group" 2>/dev/null || true; done
    echo
    echo "Interrupted. The same command resumes at this stage."
    exit 130
}
trap interrupted INT TERM HUP

echo "Log: $log"
number=0
for step in "${steps[@]}"; do
    number=$((number + 1))
    running=()
    for name in ${step%%:*}; do
        [ ! -e "$stack/done-$name" ] || continue
        run_stage "$name" </dev/null &
        running+=($!)
    done
    if [ "${#running[@]}" -eq 0 ]; then
        echo "[$number/${#steps[@]}] ${step#*:}: done earlier"
        continue
    fi
    echo "[$number/${#steps[@]}] ${step#*:}"
    failed=0
    for stage in "${running[@]}"; do
        wait "$stage" || failed=1
    done
    [ "$failed" -eq 0 ] || exit 1
done
