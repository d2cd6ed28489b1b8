PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
SOURCES := pyproject.toml CMakeLists.txt $(shell find csrc src -type f -not -name '*.pyc' -not -name '*.so')

.PHONY: demo test lint fuzz neon paper

demo: $(VENV)/.fofe  ## Train on the Penn Treebank; show perplexity, scores and suggestions
	$(BIN)/fofe demo

test: $(VENV)/.dev  ## All of them, or those of TESTS="tests/text"
	$(BIN)/python -m pytest $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

fuzz: $(VENV)/.fofe build/sanitize/fuzz  ## The engine, the loader and the binding, under AddressSanitizer and UBSan
	PYTHON=$(BIN)/python tests/native/sanitize.sh

neon: $(VENV)/.fofe  ## The Arm kernels, under emulation
	PYTHON=$(BIN)/python tests/native/neon.sh

paper: $(VENV)/.fofe  ## Hours of CPU; it resumes. Add DUMPS="--wikipedia FILE" for the LTCB table
	$(BIN)/fofe reproduce $(DUMPS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

build/sanitize/fuzz: $(SOURCES) tests/native/fuzz.cpp | $(BIN)/python
	PYTHON=$(BIN)/python tests/native/build_sanitized.sh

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
