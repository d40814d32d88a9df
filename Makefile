# Every target first builds the environment in .venv, unless it is up to date.
PYTHON ?= python3
BIN := .venv/bin
RUN := outputs/bcc/main
# TORCH=cpu takes PyTorch's build for the CPU, from PyTorch's own index.
TORCH ?= default
PLATFORM ?= $(shell $(PYTHON) -c 'import platform as p; print(p.system(), p.machine(), sep="-")')
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt

.PHONY: setup bcc crystal test lint

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
ifeq ($(PLATFORM),Darwin-x86_64)
	$(error PyTorch has no wheel for Intel Macs, or for an Intel Python on Apple silicon. Use an arm64 Python, or Linux)
endif
	$(PYTHON) -m venv .venv
ifeq ($(TORCH),cpu)
	$(PIP) --index-url https://download.pytorch.org/whl/cpu torch
else ifneq ($(filter Linux-%,$(PLATFORM)),)
	@$(BIN)/python -m pip show --quiet torch 2> /dev/null || { \
		echo "On Linux, PyTorch comes with about 3 GB of CUDA libraries, which only a GPU needs."; \
		echo "To do without them, press Ctrl-C and run: make setup TORCH=cpu"; \
		[ ! -t 0 ] || sleep 5; }
endif
	$(PIP) --editable '.[test]'
# pip would compile on one core, and the libraries' own tests too. Some files are for newer Pythons.
	$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib || true
	touch $@

# One thread, so that the policy does not depend on the number of cores.
bcc: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m nsb.train +experiment=bcc hydra.run.dir=$(RUN)

crystal: bcc
	$(BIN)/python -m nsb.evaluate run=$(RUN) plant=lammps runs=64 first_seed=21000 baselines=true

test: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
