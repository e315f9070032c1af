PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The two workers have a core each.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile
# Installs skip compiling, so Python must keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint docs bench backtest validity steady ranges posterior overview calibration cutoffs checks pilots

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

validity steady ranges posterior overview calibration: $(VENV)/.has-test
	$(BIN)/python -m tests.benchmarks.$@

validity: steady

backtest: $(VENV)/.has-test $(VENV)-causalopt/.ready
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.backtest $(DATA) \
		--causalopt $(VENV)-causalopt/bin/python

# causalopt needs pandas 2, so it has an environment of its own.
$(VENV)-causalopt/.ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check causalopt==0.0.1
	@touch $@

checks: $(VENV)/.has-peers
	$(BIN)/python -m tests.benchmarks.checks
	$(if $(DATA),$(BIN)/python -m tests.benchmarks.checks --runs 100 --peer $(DATA))

pilots: $(VENV)/.has-test
	for part in chance refits promise speed sloping $(if $(DATA),backtest); do \
		OMP_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.pilots $$part $(if $(DATA),--data $(DATA)) || exit 1; \
	done

cutoffs: $(VENV)/.has-peers
	$(BIN)/python -m tests.benchmarks.cutoffs $(DATA)

$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -e ".[$*]"
	@touch $@
