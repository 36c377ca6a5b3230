# This workflow has not been run on GitHub. It calls the same targets as .ci/run.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: sudo apt-get update && sudo apt-get install -y strace clasp coinor-cbc r-cran-irace
      - run: make lint docs
      - run: make test
      - run: make slow-test
      - run: make wheel-test

  clusters:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: >-
          sudo apt-get update && sudo apt-get install -y --no-install-recommends python3-venv strace clasp
          iproute2 openssh-server openssh-client rsync slurmctld slurmd slurm-client munge
      - run: sudo make cluster-test slurm-test
