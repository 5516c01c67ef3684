PYTHON ?= python3
BIN := .venv/bin

ARM_FOLDER ?= .venv/emulated-board
# One more than the cores of our machine, since many tests wait for a process or a timeout.
WORKERS := --numprocesses 3 --dist loadgroup --no-loadscope-reorder
SLOTS ?= 1000000
SEED ?= 1

.PHONY: run test test-quick test-arm count-arm soak lint compiled

run: .venv/.installed
	$(BIN)/flare run

test: .venv/.installed-dev
	$(MAKE) --no-print-directory --jobs 2 --output-sync lint compiled
	$(BIN)/pytest $(WORKERS)

test-quick: compiled
	$(BIN)/pytest $(WORKERS) tests --quick

# On a board of `flare emulate`. Its folder is kept, so a second run only upgrades it.
test-arm: .venv/.installed-dev
	FLARE_ARM_FOLDER='$(ARM_FOLDER)' $(BIN)/pytest --capture=no tests/arm

# Instructions by stage on that board. SET changes the scenario, as in SET='pipeline=false'.
count-arm: .venv/.installed-dev
	$(BIN)/python -m tests.arm.count '$(ARM_FOLDER)' $(SET)

soak: .venv/.installed-dev
	$(BIN)/python -m hil.soak --slots '$(SLOTS)' --seed '$(SEED)'

# The tests start hundreds of processes, which should find both the bytecode and the kernels ready.
compiled: .venv/.installed-dev
	$(BIN)/python -m compileall -q onboard models ground hil
	$(BIN)/python -c 'from onboard.runtime.startup import warm_payload; warm_payload()'

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[train]'
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[train,dev]'
	touch $@ .venv/.installed
