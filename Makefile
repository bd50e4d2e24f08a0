PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
DEMO := data/blood_metals

.PHONY: setup demo test lint

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	@echo "Installing censreg and its dependencies into .venv, which takes a few minutes."
	@$(BIN)/python -m pip install --quiet --editable '.[dev,dask]' > .venv/install.log 2>&1 \
		|| { tail -n 30 .venv/install.log; exit 1; }
	@touch $@

demo: setup
	$(BIN)/censreg validate $(DEMO)/project.toml
	$(BIN)/censreg train $(DEMO)/project.toml
	$(BIN)/censreg score $(DEMO)/project.toml $(DEMO)/new_samples.csv --out mlruns/scores.csv
	@head -n 4 mlruns/scores.csv

test: setup
	$(BIN)/pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.PHONY: test-cluster
test-cluster: setup
	@$(BIN)/python -m pip install --quiet psycopg2-binary >> .venv/install.log 2>&1 \
		|| { tail -n 30 .venv/install.log; exit 1; }
	$(BIN)/python -m pytest tests_cluster
