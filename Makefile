# Every target first builds the environment in .venv, unless it is up to date.
PYTHON ?= python3
BIN := .venv/bin
RUN := outputs/bcc/main

.PHONY: setup bcc crystal test lint

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[test]'
	touch $@

# One thread, so that the policy does not depend on the number of cores.
bcc: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m nsb.train +experiment=bcc hydra.run.dir=$(RUN)

crystal: bcc
	$(BIN)/python -m nsb.evaluate run=$(RUN) plant=lammps baselines=true

test: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
