# The first of these that is Python 3.11 or newer. Choose another with `make PYTHON=python3.13 ...`.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo install test test-slow test-long test-h100 lint docs

demo: $(VENV)/.installed
	$(BIN)/jaxdsge demo

install: $(VENV)/.installed

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q --dist loadfile

test: $(VENV)/.installed-dev
	$(PYTEST) -n auto --maxprocesses 4 -m "not slow and not long" $(TESTS)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -n 2 -m "slow and not long" $(TESTS)

test-long: $(VENV)/.installed-dev
	$(PYTEST) -n 2 -m long $(TESTS)

# Compiles for an H100 on a machine with no GPU. Needs Linux, and Python 3.12 or newer as PYTHON.
test-h100: .venv-h100/.installed
	.venv-h100/bin/python -m pytest -q tests/runtime/test_h100.py \
		tests/cli/test_main_job.py::test_the_accelerators_path_gives_it_too

.venv-h100/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-h100
	.venv-h100/bin/python -m pip install --quiet --editable ".[h100]" pytest
	touch $@

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site, in build/site. A broken link or an unknown name fails the build.
docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "jaxdsge needs Python 3.11 or newer, and none was found." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/.installed
