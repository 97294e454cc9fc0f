PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/.installed

.PHONY: report test test-cluster lint benchmarks generated constraints

report: $(READY)
	$(BIN)/snakemake --cores $(CORES) --scheduler greedy --quiet rules progress host

test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# Needs a running Slurm: .ci/slurm starts one on a throwaway machine.
test-cluster: $(READY)
	$(BIN)/pytest -m cluster

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/lint-imports

benchmarks: $(READY)
	$(BIN)/python benchmarks/run.py

# The files that follow from the vocabulary.
generated: $(READY)
	$(BIN)/python -m bspipe.studies.schema > workflow/schemas/config.schema.json
	$(BIN)/python docs/generate.py

constraints: $(READY)
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev,slurm]'
	touch $@
