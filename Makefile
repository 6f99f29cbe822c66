PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EDITABLE := $(BIN)/python -m pip install -qq --disable-pip-version-check \
	--config-settings editable_mode=strict --editable

# A strict editable install links each source file, so it is redone when their list changes.
SOURCES := $(sort $(shell find blocks emulator flowgraphs -name '*.py'))
LINKED := build/linked-$(firstword $(shell echo $(VENV) $(SOURCES) | cksum))

.PHONY: run test lint bench install-check setup clean

run: setup
	@$(BIN)/idlewave run $(ARGS)

test: setup
	$(BIN)/pytest $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup
	$(BIN)/python benchmarks/detectors.py

install-check: setup
	PYTHON=$(BIN)/python bash .ci/check-install

setup: $(LINKED)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(LINKED): pyproject.toml $(BIN)/python
	@echo "Installing idlewave into $(VENV) ..." >&2
	@$(EDITABLE) '.[dev,cluster,wifi]' >&2
	@rm -f build/linked-*
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info
