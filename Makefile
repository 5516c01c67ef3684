PYTHON ?= python3
BIN := .venv/bin

ARM_FOLDER ?= .venv/emulated-board
SLOTS ?= 1000000
SEED ?= 1

.PHONY: run test test-quick test-arm count-arm soak lint

run: .venv/.installed
	$(BIN)/flare run

test: .venv/.installed-dev lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-quick: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests --quick

# An emulated Cortex-A72, built from Debian's packages. Its folder is kept, so a second run is quick.
test-arm: .venv/.installed-dev
	FLARE_ARM_FOLDER='$(ARM_FOLDER)' $(BIN)/pytest --capture=no tests/arm

# Instructions by stage on that board. SET changes the scenario, as in SET='pipeline=false'.
count-arm: .venv/.installed-dev
	$(BIN)/python -m tests.arm.count '$(ARM_FOLDER)' $(SET)

soak: .venv/.installed-dev
	$(BIN)/python -m hil.soak --slots '$(SLOTS)' --seed '$(SEED)'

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
