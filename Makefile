PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup
INSTALLED := .venv/.installed

.PHONY: run test slow-test lint docs cluster-test slurm-test wheel-test lowest-test

run: $(INSTALLED)
	$(BIN)/python -m search.study hopfield

test: $(INSTALLED)
	$(PYTEST) -m "not slow"

slow-test: $(INSTALLED)
	$(PYTEST) -m slow

cluster-test: $(INSTALLED)
	$(BIN)/python -m pytest -q tests/cluster/two_hosts.py

slurm-test: $(INSTALLED)
	$(BIN)/python -m pytest -q tests/cluster/slurm_jobs.py

wheel-test: $(INSTALLED)
	$(BIN)/python -m pytest -q tests/installed.py

lowest-test: $(INSTALLED)
	$(BIN)/python -m pytest -q tests/lowest_versions.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(INSTALLED)
	$(BIN)/python docs/python_page.py
	$(BIN)/zensical build --strict --clean

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tourtune needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv; this takes a minute or two."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@
