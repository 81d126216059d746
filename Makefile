PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml setup.py $(wildcard perfkit/*.pyx perfkit/_bridge/*.pxi) \
	$(shell find kernels -name '*.[ch]')
C_FILES := $(shell find kernels tests experiments -name '*.[ch]')
PYTEST := PERFKIT_OFFLINE=1 $(BIN)/python -m pytest -n 2

.PHONY: run test test-all lint clean

run: $(VENV)/.installed
	$(BIN)/python -m perfkit.concurrency --dataset 3DR-synthetic --jobs 1..10 --quick

test: $(VENV)/.installed-test
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.installed-test
	$(PYTEST) -m slow

test-all: test test-slow

lint: $(VENV)/.installed-test $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run -Werror $(C_FILES)

clean:
	rm -rf build dist *.egg-info perfkit/*.so perfkit/model/_replay* $(VENV)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(SOURCES) | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.installed-%: $(SOURCES) | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[$*]'
	touch $@
