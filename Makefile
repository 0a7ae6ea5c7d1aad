PYTHON ?= python3
CORES ?= all
# More arguments for Snakemake, as in: make run ARGS="--config dataset=lhco"
ARGS ?=
# The installer. uv is quicker, if you have it: make run PIP="uv pip"
PIP ?= $(BIN)/python -m pip
# For test-oldest and test-newest: the two ends of our Pythons, and the tests to run.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.13
TESTS ?= --ignore tests/workflow/test_slurm.py --ignore tests/workflow/test_htcondor.py

LONG_TESTS := tests/workflow/ tests/studies/ tests/search/
ALL_TESTS := $(filter-out %/__pycache__/,$(sort $(dir $(wildcard tests/*/*)))) $(wildcard tests/test_*.py)
BIN := .venv/bin
INSTALL := $(PIP) install --quiet --constraint envs/requirements.txt
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run docs lint pytest test test-oldest test-newest pins

run: .venv/installed
	@$(BIN)/multiref run --cores $(CORES) $(ARGS)

docs: .venv/installed-for-tests
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site
	@echo "Open build/site/index.html"

test: docs lint pytest

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# The long tests go first, so that no core idles at the end.
pytest: .venv/installed-for-tests
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile \
		--no-loadscope-reorder $(LONG_TESTS) $(filter-out $(LONG_TESTS),$(ALL_TESTS))

# These two need uv. The cluster plugins are left out here, as they would raise NumPy.
test-oldest:
	uv venv --quiet --clear --seed --python "$(OLDEST_PYTHON)" build/oldest
	uv pip compile pyproject.toml --quiet --python build/oldest --resolution lowest-direct \
		--extra generate --extra export --extra xrootd >build/oldest/constraints.txt
	uv pip install --quiet --compile-bytecode --python build/oldest \
		--constraints build/oldest/constraints.txt --editable '.[test,docs,generate,xrootd]'
	OMP_NUM_THREADS=1 build/oldest/bin/python -m pytest $(TESTS)

# TensorFlow comes first, or uv would give up its newest release for that of h5py.
test-newest:
	uv venv --quiet --clear --seed --python "$(NEWEST_PYTHON)" build/newest
	uv pip install --quiet --compile-bytecode --python build/newest \
		tensorflow --editable '.[test,docs,generate,xrootd,slurm,htcondor]'
	OMP_NUM_THREADS=1 build/newest/bin/python -m pytest $(TESTS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; version = sys.version_info[:2]; \
		sys.exit(0 if (3, 11) <= version <= (3, 13) else "multiref needs Python 3.11, 3.12 or 3.13, " \
		"and this is %d.%d. Name another: make run PYTHON=python3.12" % version)'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml envs/requirements.txt | $(BIN)/python
	@echo "Installing the pinned packages into .venv; this takes a few minutes, once."
	$(INSTALL) --editable .
	@touch $@

.venv/installed-for-tests: pyproject.toml envs/requirements.txt | $(BIN)/python
	$(INSTALL) --editable '.[test,docs,generate,xrootd,slurm,htcondor]'
	@touch $@ .venv/installed

# Needs uv. Keeps the present pins wherever they still fit, and tries them on each of our Pythons.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file envs/requirements.txt
	for version in 3.11 3.12 3.13; do \
		uv pip compile pyproject.toml --all-extras --quiet --constraints envs/requirements.txt \
			--python-version $$version --only-binary h5py,numpy,scipy,tensorflow >/dev/null || exit; \
	done
