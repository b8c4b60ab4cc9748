PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint types

demo: $(VENV)/.installed
	$(BIN)/ghzsense run data/noisy-50.toml --out runs/demo --overwrite

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# The three folders install under one namespace, so mypy reads them through links laid out that way.
types: $(VENV)/.installed-dev
	mkdir -p build/types/ghzsense
	for part in circuits reconstruction pipelines; do ln -sfn ../../../$$part build/types/ghzsense/$$part; done
	cd build/types && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml -p ghzsense

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ghzsense needs Python 3.11 or newer: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -qq --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -qq --editable '.[dev]'
	touch $@ $(VENV)/.installed
