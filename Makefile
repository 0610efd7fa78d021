# Each target sets up what it needs in a virtual environment. It takes Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint notebooks docs bench

demo: $(VENV)/.plain
	$(BIN)/xmagfilt report

test: $(VENV)/.test
	$(BIN)/python -m pytest --quiet --numprocesses=auto --maxprocesses=4 --dist=loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.notebooks
	$(BIN)/python notebooks/run.py

docs: $(VENV)/.docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs docs/_build
	@echo "The manual is at docs/_build/index.html"

bench: $(VENV)/.test
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/edges.py
	$(BIN)/python benchmarks/readings.py
	$(BIN)/python benchmarks/clean_surveys.py
	$(BIN)/python benchmarks/heights.py
	$(BIN)/python benchmarks/inversion.py scenes --seeds 20
	$(BIN)/python benchmarks/inversion.py kinds --seeds 6
	$(BIN)/python benchmarks/odds.py
	$(BIN)/python benchmarks/drilling.py
	$(BIN)/python benchmarks/targets.py 10
	$(BIN)/python benchmarks/depths.py
	$(BIN)/python benchmarks/merging.py
	$(BIN)/python benchmarks/basins.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/draped_imaging.py
	$(BIN)/python benchmarks/out_of_core.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("xmagfilt needs Python 3.11 or later: run make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.notebooks $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $(VENV)/.plain $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $(VENV)/.plain $(VENV)/.test $(VENV)/.notebooks $(VENV)/.docs $@
