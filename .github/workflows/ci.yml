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
      - name: Keep the built PETSc and Firedrake, and the compiled kernels
        uses: actions/cache@v4
        with:
          path: ~/.cache/peterlin
          key: ubuntu-24.04-${{ hashFiles('install/**', 'pyproject.toml') }}
      - run: bash .ci/run
