# Each target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN = .venv/bin

.PHONY: figures test lint wheel oldest benchmarks

figures: .venv/has-package
	$(BIN)/effnet figures

test: .venv/has-test
	$(BIN)/pytest -n auto --maxprocesses 4

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy effnet_brian experiments

# The built wheel, installed and run outside the checkout. It borrows .venv's copies of its requirements.
wheel: .venv/has-package
	.ci/wheel $(BIN)/python

# The tests, with each requirement at the oldest version that setup.cfg allows. It needs Python 3.11.
oldest:
	.ci/oldest $(PYTHON)

benchmarks: .venv/has-benchmarks
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-package: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-test .venv/has-lint .venv/has-benchmarks: .venv/has-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
