PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The two workers have a core each.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile
# Installs skip compiling, so Python must keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint docs bench validity posterior overview calibration cutoffs

demo: $(VENV)/.has-test
	@$(BIN)/probsafe psa --cost 5

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test-all: $(VENV)/.has-test
	$(PYTEST)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.has-test
	$(BIN)/python -m tests.benchmarks.speed

validity posterior overview calibration: $(VENV)/.has-test
	$(BIN)/python -m tests.benchmarks.$@

cutoffs: $(VENV)/.has-peers
	$(BIN)/python -m tests.benchmarks.cutoffs $(DATA)

$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -e ".[$*]"
	@touch $@
