# `make report` and `make test` do all their own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
OLDEST := build/oldest

.PHONY: report test oldest lint bench pins

report: .venv/.core
	@$(BIN)/python -m compileall -q src
	$(BIN)/hivflow run
	@echo "The report is at $(CURDIR)/results/report.html"

test: .venv/.test
	@$(BIN)/python -m compileall -q src
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist loadgroup

# Each `name>=version` that hivflow needs to run becomes `name==version`.
oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -n '/^dependencies/,/^slurm/s/.*"\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --requirement $(OLDEST)/bounds.txt --editable '.[test]'
	@$(OLDEST)/bin/python -m compileall -q src
	OMP_NUM_THREADS=1 $(OLDEST)/bin/python -m pytest -n auto --dist loadgroup

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: .venv/.bench
	@$(BIN)/python -m compileall -q src
	for topic in solver stiff strata large stochastic sensitivity allocation workflow waiting input_size; do \
		$(BIN)/python benchmarks/$$topic.py || exit 1; \
	done

# Pins what is installed in .venv, so upgrade there first.
pins: .venv/.bench
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "The pinned packages need Python 3.11 to 3.14: try make PYTHON=python3.14")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/.test: .venv/.core
	$(INSTALL) '.[test,slurm]'
	@touch $@

.venv/.bench: .venv/.test
	$(INSTALL) '.[bench]'
	@touch $@
