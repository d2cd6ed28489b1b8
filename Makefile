PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
NATIVE_SOURCES := CMakeLists.txt $(shell find csrc include -type f -not -name '*.py*')
CMAKE := $(shell command -v cmake || echo $(BIN)/cmake)
CMAKE_FLAGS ?=
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)

MAKEFLAGS += --no-print-directory
FUZZER := build/sanitize/tests/native/fuzz
EXTENSION := $(VENV)/.extension

.PHONY: extension demo test lint c fuzz sanitized races neon windows web page web-test wheel paper

demo: $(VENV)/.fofe  ## Train on the Penn Treebank; show perplexity, scores and suggestions
	$(BIN)/fofe demo

test: $(VENV)/.dev  ## All of them, or those of TESTS="tests/text"
	$(BIN)/python -m pytest $(TESTS)

lint: $(VENV)/.dev-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

c: $(VENV)/.dev  ## Install the C package in build/c/installed, and check it and its example against Python
	$(CMAKE) -S . -B build/c $(CMAKE_FLAGS) -DCMAKE_INSTALL_PREFIX=build/c/installed -DCMAKE_INSTALL_LIBDIR=lib
	$(CMAKE) --build build/c --target install
	FOFE_C_PACKAGE=build/c/installed $(BIN)/python -m pytest tests/c

fuzz: $(VENV)/.fofe $(FUZZER)  ## The engine, the loader and both bindings, under AddressSanitizer and UBSan
	PYTHON=$(BIN)/python tests/native/sanitize.sh

sanitized: $(FUZZER)

races:  ## The C calls, under ThreadSanitizer
	tests/native/races.sh

neon: $(VENV)/.fofe  ## The Arm kernels, under emulation
	PYTHON=$(BIN)/python tests/native/neon.sh

windows: $(VENV)/.fofe  ## The C library, built by MinGW and run under Wine
	PYTHON=$(BIN)/python tests/native/windows.sh

web:  ## The WebAssembly module, in build/web/fofe. It needs Emscripten and CMake, and no Python
	@command -v emcmake >/dev/null || { echo "Install Emscripten first; docs/web.md says how."; exit 1; }
	emcmake $(CMAKE) -S . -B build/web --log-level=WARNING $(CMAKE_FLAGS) -DCMAKE_UNITY_BUILD=ON \
	  -DCMAKE_RULE_MESSAGES=OFF -DCMAKE_INSTALL_PREFIX=build/web/fofe
	$(CMAKE) --build build/web --target install --parallel $(JOBS)

page: web  ## Serve the page of examples/web, with the model of MODEL=FILE if you give one
	$(PYTHON) examples/web/serve.py $(if $(MODEL),"$(MODEL)") $(if $(PORT),--port $(PORT))

web-test: web $(VENV)/.dev  ## The module in Node, and the page in Chromium
	$(INSTALL) playwright
	FOFE_WEB_MODULE=build/web/fofe $(BIN)/python -m pytest tests/web

wheel: $(VENV)/.fofe  ## A manylinux wheel in dist/, checked where there is no compiler
	PYTHON=$(BIN)/python tools/build_wheel.sh
	$(BIN)/python tests/install/check.py dist/fofe-*.whl

paper: $(VENV)/.fofe  ## Hours of CPU; it resumes. Add DUMPS="--wikipedia FILE" for the LTCB table
	$(BIN)/fofe reproduce $(DUMPS)

extension: $(EXTENSION)  ## Compile what has changed of the C++, into src/fofe/

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.build-tools: | $(BIN)/python
	$(INSTALL) 'nanobind>=2.4' $(filter cmake,$(patsubst $(BIN)/%,%,$(CMAKE)))
	@touch $@

$(EXTENSION): $(NATIVE_SOURCES) $(VENV)/.build-tools
	$(CMAKE) -S . -B build/python --log-level=WARNING $(CMAKE_FLAGS) -DFOFE_PYTHON=ON \
	  -DCMAKE_BUILD_TYPE=Release -DCMAKE_INSTALL_PREFIX=src -DCMAKE_RULE_MESSAGES=OFF \
	  -DPython_EXECUTABLE=$(abspath $(BIN)/python) \
	  -Dnanobind_DIR="$$($(BIN)/python -m nanobind --cmake_dir)"
	MAKEFLAGS=--no-print-directory $(CMAKE) --build build/python --target install --parallel $(JOBS)
	@touch $@

$(FUZZER): $(NATIVE_SOURCES) $(wildcard tests/native/*) $(VENV)/.build-tools
	CMAKE=$(CMAKE) PYTHON=$(BIN)/python tests/native/build_sanitized.sh
	@touch $@

# pip installs the dependencies and the `fofe` command, and a .pth file puts src/ on the path, so an
# edit to Python needs no step at all. `pip install --editable` would add an import hook that
# overrides PYTHONPATH, by which the fuzzer and the benchmarks choose another copy of the package.
WITHOUT_CODE := -C wheel.cmake=false -C wheel.exclude=/fofe
LINK_SOURCE := $(BIN)/python -c 'import pathlib, sysconfig; \
  pathlib.Path(sysconfig.get_path("purelib"), "fofe.pth").write_text(str(pathlib.Path("src").resolve()))'

$(VENV)/.packages: pyproject.toml | $(VENV)/.build-tools
	@echo "Installing fofe into $(VENV); the first time takes a few minutes."
	$(INSTALL) $(WITHOUT_CODE) '.[train,paper]'
	@$(LINK_SOURCE)
	@touch $@

# pyctcdecode asks for NumPy 1 but runs on 2, so it comes without its pins.
$(VENV)/.dev-packages: pyproject.toml | $(VENV)/.build-tools
	@echo "Installing fofe and its test tools into $(VENV); the first time takes a few minutes."
	$(INSTALL) $(WITHOUT_CODE) '.[dev]' pygtrie
	@$(LINK_SOURCE)
	$(INSTALL) --no-deps pyctcdecode==0.5.0
	@touch $@ $(VENV)/.packages

$(VENV)/.fofe: $(VENV)/.packages $(EXTENSION)
	@touch $@

$(VENV)/.dev: $(VENV)/.dev-packages $(EXTENSION)
	@touch $@
