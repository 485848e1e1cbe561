name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - name: Keep the built PETSc and Firedrake
        uses: actions/cache@v4
        with:
          # Not the kernels: they are compiled for one processor, and runners differ.
          path: |
            ~/.cache/peterlin/firedrake-*
            ~/.cache/peterlin/extras-*
          key: ubuntu-24.04-${{ runner.arch }}-${{ hashFiles('install/**', 'environment.yml', 'pyproject.toml') }}
      - run: bash .ci/run
