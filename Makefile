# Every target sets up what it needs in $(VENV). It takes Python 3.11+ and a C++17 compiler.
PYTHON ?= python3
VENV ?= .venv
SANITIZERS ?= address,undefined thread
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
BUILD_INPUTS := pyproject.toml constraints.txt CMakeLists.txt $(shell find csrc -type f)

# Where the R package is installed for the tests and vignettes.
export R_LIBS := $(abspath build/r-library)$(if $(R_LIBS),:$(R_LIBS))

.PHONY: test test-python test-r test-r-current demo docs options lint lint-r sanitize cross fuzz install install-r

test: test-python test-r test-r-current

test-python: install-r
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --durations=10 -n 2 --dist worksteal

# R CMD check, which runs the R tests, the examples and the vignette.
test-r: install-r
	.ci/r check $(BIN)/python

# The R tests again, under conda-forge's R and beside fixest and the table packages.
test-r-current: install
	.ci/r-current test $(BIN)/python

demo: $(INSTALLED)-demo
	mkdir -p build/demo
	$(BIN)/python vignettes/demo.py

# The manual, the API reference and the vignettes, run afresh. Open build/site/index.html.
docs: $(INSTALLED)-docs
	if command -v Rscript >/dev/null; then .ci/r install $(BIN)/python; fi
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx -W -c docs/site -d build/doctrees $(SPHINXOPTS) . build/site

# Rewrites the manual's table of conflicts from the code's.
options: install
	{ sed '/^|/d' docs/options.md; $(BIN)/python -c \
		'from fil_stats._pipeline.conflicts import as_markdown; print(*as_markdown(), sep="\n")'; } >docs/options.new
	mv docs/options.new docs/options.md

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lint-r:
	.ci/r packages
	.ci/r lint

# The native tests under the address, undefined-behaviour and thread sanitizers.
sanitize: install
	set -e; export PATH="$(abspath $(BIN)):$$PATH" OPENBLAS_NUM_THREADS=1; \
	blas=$$(python tests/native/find_blas.py); \
	for checks in $(SANITIZERS); do \
		build=build/sanitize-$${checks%,*}; \
		cmake -S . -B $$build -G Ninja -DFIL_NATIVE_TESTS=ON -DFIL_SANITIZE=$$checks -DFIL_WERROR=ON; \
		cmake --build $$build; \
		$$build/native_tests "$$blas"; \
		FIL_STATS_SIMD=baseline $$build/native_tests "$$blas"; \
	done

# The native tests on ARM under emulation, and the core compiled for macOS and Windows.
cross: install
	.ci/cross arm-tests $(BIN)/python
	.ci/cross desktops $(BIN)/python

# Ten minutes of coverage-guided fuzzing for each parser.
fuzz: install
	$(BIN)/python -m pip install -q atheris
	set -e; for parser in formula file wire; do $(BIN)/python benchmarks/fuzz.py $$parser; done

install: $(INSTALLED)

install-r: install
	.ci/r install $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(INSTALLED)-demo: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --no-compile -c constraints.txt -e ".[demo]"
	touch $@

$(INSTALLED): $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --no-compile -c constraints.txt -e ".[dev]"
	touch $@

$(INSTALLED)-docs: $(INSTALLED)
	$(BIN)/python -m pip install -c constraints.txt -e ".[docs]"
	touch $@
