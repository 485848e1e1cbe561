# What Firedrake is built on: Python, PETSc, SLEPc, MPI and the compilers. This is the one place for their versions.
# `make env` creates this environment by itself, or uses it if you have created and activated it. It then adds
# Firedrake, which has no conda package, and the Python libraries of install/versions.txt. See docs/install.md.
name: peterlin
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - petsc=3.26.0=real*
  - slepc=3.26.0=real*
  - openmpi=5
  # GCC 15.3 miscompiles some of Firedrake's kernels, without a word, when it vectorises them.
  - gcc=12
  - gxx=12
  - gfortran=12
  - cmake
  - make
  - ninja
  - pkg-config
  # Gmsh's wheel links to these, even when it opens no window.
  - libgl
  - libglu
  - xorg-libxcursor
  - xorg-libxft
  - xorg-libxinerama
