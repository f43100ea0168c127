# Every target sets up what it needs in $(VENV). It takes Python 3.11+ and a C++17 compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: test demo lint sanitize install

test: install
	$(BIN)/python -m pytest

demo: install
	mkdir -p build/demo
	$(BIN)/python vignettes/demo.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The native tests under the address, undefined-behaviour and thread sanitizers.
sanitize: install
	set -e; export PATH="$(abspath $(BIN)):$$PATH" OPENBLAS_NUM_THREADS=1; \
	blas=$$(python tests/native/find_blas.py); \
	for checks in address,undefined thread; do \
		build=build/sanitize-$${checks%,*}; \
		cmake -S . -B $$build -G Ninja -DFIL_SANITIZE=$$checks -DFIL_WERROR=ON; \
		cmake --build $$build; \
		$$build/native_tests "$$blas"; \
		FIL_STATS_SIMD=baseline $$build/native_tests "$$blas"; \
	done

install: $(INSTALLED)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml constraints.txt CMakeLists.txt $(shell find csrc -type f) | $(BIN)/python
	$(BIN)/python -m pip install -c constraints.txt -e ".[dev]"
	touch $@
