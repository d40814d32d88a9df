# Every target first builds its environment, unless that is up to date. The environment is .venv,
# except for the targets that need HOOMD-blue, which only conda can install. Theirs is .conda.
PYTHON ?= python3
BIN := .venv/bin
RUN := outputs/bcc/main
HOOMD_RUN := outputs/bcc/hoomd
# TORCH=cpu takes PyTorch's build for the CPU, from PyTorch's own index.
TORCH ?= default
PLATFORM ?= $(shell $(PYTHON) -c 'import platform as p; print(p.system(), p.machine(), sep="-")')
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
CONDA ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
# Without cached bytecode, each of the tests' many processes would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup bcc crystal paper paper-models paper-bridge docs site test test-fast lint setup-hoomd crystal-hoomd test-hoomd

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
	$(PIP) --editable '.[test,docs]'
# pip would compile on one core, and the libraries' own tests too. Some files are for newer Pythons.
	$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib || true
	touch $@

# One thread, so that the policy does not depend on the number of cores.
bcc: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m nsb.train +experiment=bcc hydra.run.dir=$(RUN)

crystal: bcc
	$(BIN)/python -m nsb.evaluate run=$(RUN) plant=lammps runs=64 first_seed=31000 baselines=true

# BUDGET=paper trains as long as the paper does, and BUDGET=smoke only checks that everything runs.
BUDGET ?= short
STUDY ?= outputs/paper/$(BUDGET)
KEYS_short := +experiment=paper learning.budget.epochs=12 solver.budget.epochs=8 solver.budget.steps=500
KEYS_paper := +experiment=paper
KEYS_smoke := +experiment=paper +debug=smoke
KEYS = $(or $(KEYS_$(BUDGET)),$(error BUDGET must be short, paper or smoke))

# The two halves take a core each. Each has its own model 7, so that neither waits for the other.
paper: setup
	OMP_NUM_THREADS=1 $(MAKE) --jobs 2 paper-models paper-bridge
	$(BIN)/python benchmarks/paper_figures.py $(STUDY)

paper-models: setup
	$(BIN)/python -m nsb.train -m $(KEYS) 'stages=[dynamics]' 'paper_model=glob(*)' \
		callbacks.progress=null hydra.sweep.dir=$(STUDY)/models

paper-bridge: setup
	$(BIN)/python -m nsb.train $(KEYS) evaluate.lookup=100 hydra.run.dir=$(STUDY)/bridge
	$(BIN)/python -m nsb.evaluate run=$(STUDY)/bridge plant=lammps runs=3 workers=1

# Refreshes the notebooks' stored outputs and the manual's pictures.
docs: bcc
	OMP_NUM_THREADS=1 $(BIN)/python docs/refresh.py notebooks
	OMP_NUM_THREADS=1 $(BIN)/python docs/refresh.py gallery
	OMP_NUM_THREADS=1 $(BIN)/python docs/refresh.py sweep
	$(MAKE) crystal
	$(BIN)/python docs/refresh.py pictures $(RUN)

# Builds the manual in site/. A broken link or equation is an error.
site: setup
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "To read it, with search: $(BIN)/python -m http.server --bind 127.0.0.1 --directory site"

test: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

# What needs no real training, no MD and no second process.
FAST := api data dynamics evaluation problem report test_stored_formats.py \
	$(addprefix bridge/test_,adjoint.py hidden_parameters.py multipliers.py plan.py residuals.py schedule.py) \
	$(addprefix learning/test_,energy.py retimed.py support.py) \
	$(addprefix md/test_,frame_files.py order.py planar.py structure.py)
test-fast: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(addprefix tests/,$(FAST))

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

setup-hoomd: .conda/installed

.conda/created: environment.yml
	$(if $(CONDA),,$(error HOOMD-blue is installed from conda-forge, but none of micromamba, mamba and conda is on the PATH. Install one of them, or name it with CONDA=))
	rm -rf .conda
	$(CONDA) env create --yes --quiet --prefix $(CURDIR)/.conda --file environment.yml
	touch $@

.conda/installed: .conda/created pyproject.toml
	.conda/bin/python -m pip install --quiet --no-compile --editable . hypothesis pytest
	touch $@

crystal-hoomd: setup-hoomd
	OMP_NUM_THREADS=1 .conda/bin/python -m nsb.train +experiment=bcc hydra.run.dir=$(HOOMD_RUN)
	.conda/bin/python -m nsb.evaluate run=$(HOOMD_RUN) plant=hoomd runs=32 first_seed=21000

test-hoomd: setup-hoomd
	.conda/bin/python -c 'import hoomd'
	OMP_NUM_THREADS=1 .conda/bin/python -m pytest -m hoomd tests/md
