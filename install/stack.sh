#!/usr/bin/env bash
# Build PETSc and Firedrake into the folder given as the only argument.
# Each finished stage leaves a stamp there, so a second call resumes the first.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
stack=$1
log=$stack/install.log
jobs=$(nproc)

pip_install() { "$stack/venv/bin/python" -m pip install --constraint "$here/versions.txt" "$@"; }

# pip's wheel cache does not know which PETSc or HDF5 a wheel was linked to, hence --no-cache-dir.
# -O1 is for the Python bindings only: at Python's own -O3 -g, petsc4py alone takes 7 minutes.
compile() {
    PETSC_DIR=$("$stack/venv/bin/python" -m petsc --prefix) \
        CC=mpicc CXX=mpicxx HDF5_MPI=ON CFLAGS='-O1 -g0' \
        pip_install --no-cache-dir --no-build-isolation "$@"
}

stage_tools() {
    /usr/bin/python3 -m venv "$stack/venv"
    pip_install --upgrade pip setuptools wheel Cython numpy pybind11 pkgconfig scikit-build-core ninja hatchling
}

# Whatever would be found missing after the long build is looked for before it.
stage_prerequisites() {
    local program free
    for program in gcc g++ gfortran make cmake mpicc mpicxx mpiexec; do
        command -v "$program" || { echo "The build needs $program, and it is not on the PATH."; return 1; }
    done
    free=$(df -Pk "$stack" | awk 'NR == 2 { print $4 }')
    [ "$free" -gt 4000000 ] || { echo "The build needs 4 GB in $stack. Set PETERLIN_CACHE to a larger disk."; return 1; }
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
    PETSC_CONFIGURE_OPTIONS="${options[*]}" pip_install --verbose --no-cache-dir --no-deps --no-build-isolation petsc
}

stage_petsc4py() { compile --no-deps petsc4py; }

stage_libraries() {
    pip_install mpi4py petsctools rtree firedrake-rtree
    compile --no-binary h5py h5py
    CC=mpicc CXX=mpicxx pip_install libsupermesh
}

stage_firedrake() {
    compile firedrake
    "$stack/venv/bin/python" -c 'import firedrake'
}

stages=(
    "tools:build tools (under a minute)"
    "prerequisites:checking for everything else that is needed (under a minute)"
    "petsc:PETSc with MUMPS and MPI (about 8 minutes)"
    "petsc4py:petsc4py (about 3 minutes)"
    "libraries:h5py and Firedrake's other libraries (about 2 minutes)"
    "firedrake:Firedrake (about 2 minutes)"
)

mkdir -p "$stack"
exec 9>"$stack/lock"
flock --nonblock 9 || { echo "Waiting for another installer that is building $stack"; flock 9; }

unset PETSC_DIR PETSC_ARCH PYTHONPATH
export PATH=$stack/venv/bin:$PATH OMP_NUM_THREADS=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
trap 'echo; echo "Interrupted. The same command resumes at this stage."; exit 130' INT TERM

echo "Log: $log"
number=0
for stage in "${stages[@]}"; do
    name=${stage%%:*}
    number=$((number + 1))
    if [ -e "$stack/done-$name" ]; then
        echo "[$number/${#stages[@]}] ${stage#*:}: done earlier"
        continue
    fi
    echo "[$number/${#stages[@]}] ${stage#*:}"
    # Not `stage || ...`: that would switch `set -e` off inside the stage.
    set +e
    (set -ex; cd "$stack"; "stage_$name") >>"$log" 2>&1
    status=$?
    set -e
    if [ "$status" -ne 0 ]; then
        tail -n 20 "$log" >&2
        echo "Stage '$name' failed; $log has the details. The same command resumes at this stage." >&2
        exit 1
    fi
    touch "$stack/done-$name"
done
