PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
SOURCES := pyproject.toml CMakeLists.txt $(shell find csrc include src -type f -not -name '*.pyc' -not -name '*.so')

MAKEFLAGS += --no-print-directory
FUZZER := build/sanitize/tests/native/fuzz

.PHONY: demo test lint c fuzz sanitized races neon windows wheel paper

demo: $(VENV)/.fofe  ## Train on the Penn Treebank; show perplexity, scores and suggestions
	$(BIN)/fofe demo

test: $(VENV)/.dev  ## All of them, or those of TESTS="tests/text"
	$(BIN)/python -m pytest $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

c: $(VENV)/.dev  ## Install the C package in build/c/installed, and check it and its example against Python
	cmake -S . -B build/c -DCMAKE_INSTALL_PREFIX=build/c/installed -DCMAKE_INSTALL_LIBDIR=lib
	cmake --build build/c --target install
	FOFE_C_PACKAGE=build/c/installed $(BIN)/python -m pytest tests/c

fuzz: $(VENV)/.fofe $(FUZZER)  ## The engine, the loader and both doors, under AddressSanitizer and UBSan
	PYTHON=$(BIN)/python tests/native/sanitize.sh

sanitized: $(FUZZER)

races:  ## The C calls, under ThreadSanitizer
	tests/native/races.sh

neon: $(VENV)/.fofe  ## The Arm kernels, under emulation
	PYTHON=$(BIN)/python tests/native/neon.sh

windows: $(VENV)/.fofe  ## The C library, built by MinGW and run under Wine
	PYTHON=$(BIN)/python tests/native/windows.sh

wheel: $(VENV)/.fofe  ## A manylinux wheel in dist/, checked where there is no compiler
	PYTHON=$(BIN)/python tools/build_wheel.sh
	$(BIN)/python tests/install/check.py dist/fofe-*.whl

paper: $(VENV)/.fofe  ## Hours of CPU; it resumes. Add DUMPS="--wikipedia FILE" for the LTCB table
	$(BIN)/fofe reproduce $(DUMPS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(FUZZER): $(SOURCES) $(wildcard tests/native/*) | $(BIN)/python
	PYTHON=$(BIN)/python tests/native/build_sanitized.sh
	@touch $@

$(VENV)/.fofe: $(SOURCES) | $(BIN)/python
	@echo "Installing fofe into $(VENV); the first time takes a few minutes."
	$(INSTALL) '.[train,paper]'
	@touch $@

# pyctcdecode asks for NumPy 1 but runs on 2, so it comes without its pins.
$(VENV)/.dev: $(SOURCES) | $(BIN)/python
	@echo "Installing fofe and its test tools into $(VENV); the first time takes a few minutes."
	$(INSTALL) '.[dev]' pygtrie
	$(INSTALL) --no-deps pyctcdecode==0.5.0
	@touch $@ $(VENV)/.fofe
