PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
PEERS := build/peers
# Tests and benchmarks start many processes, which would each compile the source anew.
unexport PYTHONDONTWRITEBYTECODE
RELEASE := build/release
RELEASED_COMMIT := 4807e96
EDITABLE := $(BIN)/python -m pip install -qq --disable-pip-version-check \
	--config-settings editable_mode=strict --editable

# A strict editable install links each source file, so it is redone when their list changes.
SOURCES := $(sort $(shell find blocks emulator flowgraphs -name '*.py'))
LINKED := build/linked-$(firstword $(shell echo $(VENV) $(SOURCES) | cksum))

.PHONY: run test test-all lint bench bench-peers install-check setup clean

run: setup
	@$(BIN)/idlewave run $(ARGS)

test: setup
	$(PYTEST) -m 'not slow' $(ARGS)

test-all: setup
	$(PYTEST) $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin

bench: setup
	SIONNA_PYTHON=$${SIONNA_PYTHON:-$(PEERS)/bin/python} \
	RELEASE_PYTHON=$${RELEASE_PYTHON:-$(RELEASE)/bin/python} $(BIN)/python benchmarks/bench.py $(ARGS)

# Sionna, which needs PyTorch, and the last release get environments of their own.
bench-peers:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install -q torch==2.13.0 sionna-no-rt
	$(PYTHON) -m venv $(RELEASE)
	$(RELEASE)/bin/python -m pip install -q 'git+file://$(CURDIR)@$(RELEASED_COMMIT)'

install-check: setup
	PYTHON=$(BIN)/python bash .ci/check-install

setup: $(LINKED)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(LINKED): pyproject.toml $(BIN)/python
	@echo "Installing idlewave into $(VENV) ..." >&2
	@$(EDITABLE) '.[dev,cluster,flower,wifi]' >&2
	@rm -f build/linked-*
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info
