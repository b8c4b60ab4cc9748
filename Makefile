PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-quick docs test-providers test-lowest lint types imports

demo: $(VENV)/.installed
	$(BIN)/ghzsense run data/noisy-50.toml --out runs/demo --overwrite

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4

test-quick: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m 'not slow'

docs: $(VENV)/.installed-dev
	$(BIN)/python docs/site/generate.py
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

# Each provider pins its own Qiskit, so each gets an environment of its own. Nothing here contacts a service.
PACKAGE_iqm := iqm-client[qiskit]>=36,<37
PACKAGE_aqt := qiskit-aqt-provider>=2.0,<3
PACKAGE_braket := qiskit-braket-provider>=0.27,<0.28
PACKAGE_ionq := qiskit-ionq>=1.1,<2
PROVIDERS ?= iqm aqt braket ionq
PROVIDER_VENVS ?= build/providers

test-providers: $(PROVIDERS:%=test-provider-%)

test-provider-%: $(PROVIDER_VENVS)/%/.installed
	$(PROVIDER_VENVS)/$*/bin/python -m pytest -q tests/providers/check_$*.py

.PRECIOUS: $(PROVIDER_VENVS)/%/.installed
$(PROVIDER_VENVS)/%/.installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install -qq --no-compile --editable . '$(PACKAGE_$*)' pytest hypothesis
	touch $@

# Every dependency at the lowest version that pyproject.toml allows. IBM's client needs a later Qiskit, and is left out.
LOWEST_VENV ?= build/lowest
LOWEST_TESTS ?= tests/providers/check_lowest.py

test-lowest: $(LOWEST_VENV)/.installed
	$(LOWEST_VENV)/bin/python -m pytest -q $(LOWEST_TESTS)

$(LOWEST_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install -qq uv
	$(@D)/bin/uv pip install -q --python $(@D) --resolution lowest-direct --editable . 'pytest>=8.3' 'hypothesis>=6.120'
	touch $@

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# The folders install as one package, so mypy and import-linter read them through links laid out that way.
build/types/ghzsense/__init__.py:
	mkdir -p $(@D)
	for part in circuits reconstruction pipelines package/__init__.py; do ln -sfn ../../../$$part $(@D)/$${part##*/}; done

types: $(VENV)/.installed-dev | build/types/ghzsense/__init__.py
	cd build/types && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml -p ghzsense

imports: $(VENV)/.installed-dev | build/types/ghzsense/__init__.py
	cd build/types && PYTHONPATH=../../.ci $(abspath $(BIN))/lint-imports --no-cache --no-logo ../../pyproject.toml

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ghzsense needs Python 3.11 or newer: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -qq --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -qq --editable '.[dev]'
	touch $@ $(VENV)/.installed
