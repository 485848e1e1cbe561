# For conda users. Firedrake has no conda package, so `make env` still builds it, with Debian's or Ubuntu's compilers.
# This gives Python and the libraries for reading and drawing results, at the versions of install/versions.txt.
# See docs/install.md.
name: peterlin
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - "gmsh==4.15.2; sys_platform != 'linux' or platform_machine == 'x86_64'"
      - matplotlib==3.11.2
      - meshio==5.3.5
      - numpy==2.4.6
      - pandas==3.1.2
      - psutil==7.2.2
      - scipy==1.17.1
      - tabulate==0.10.0
      - tqdm==4.70.2
      - vtk==9.7.2
