# Each target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN = .venv/bin
# population.cpp and loop.cpp are Jinja templates, which clang-format cannot parse.
TEMPLATES = effnet_brian/backends/tuned/templates
CPP = $(wildcard $(TEMPLATES)/*.h effnet_brian/*/*.h effnet_brian/*/*.cpp effnet_brian/designing/methods/*/*.cpp benchmarks/scripts/*.cpp) $(TEMPLATES)/runtime.cpp

.PHONY: figures test lint docs wheel oldest benchmarks tools

figures: .venv/has-package
	$(BIN)/effnet figures

test: .venv/has-test
	$(BIN)/pytest -n auto --maxprocesses 4

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy effnet_brian experiments
	$(BIN)/clang-format --dry-run --Werror $(CPP)

docs: .venv/has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs docs/_build/html

# The built wheel, installed and run outside the checkout. It borrows .venv's copies of its requirements.
wheel: .venv/has-package
	.ci/wheel $(BIN)/python

# The tests, with each requirement at the oldest version that setup.cfg allows. It needs Python 3.11.
oldest:
	.ci/oldest $(PYTHON)

# Give the script's flags in FLAGS, such as FLAGS="--only summaries --against COMMIT".
benchmarks: .venv/has-benchmarks
	$(BIN)/python benchmarks/run.py $(FLAGS)

# What test, lint, docs and wheel need, in one call of pip. Python compiles the few modules that it uses as it imports them.
tools: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test,lint,docs]"
	touch .venv/has-package .venv/has-test .venv/has-lint .venv/has-docs

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-package: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-test .venv/has-lint .venv/has-docs .venv/has-benchmarks: .venv/has-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
