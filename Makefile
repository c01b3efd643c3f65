PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs notebooks benchmarks

demo: $(VENV)/.has-core
	$(BIN)/qre run configs/quickstart.toml

test: $(VENV)/.has-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -q

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any warning, such as a broken reference, fails the build.
docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/manual
	@echo "Open build/manual/docs/index.html"

notebooks: $(VENV)/.has-notebooks
	$(BIN)/jupyter lab notebooks

# Installs what the scripts in benchmarks/ need. Each is run alone: see docs/development.md.
benchmarks: $(VENV)/.has-benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".$(if $(filter core,$*),,[$*])"
	touch $@
