PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
DEMO := data/blood_metals
PAPER := --set model.n_components=1 --set model.update=joint --set model.prior=paper
JOINT_TEST := tests/sampler/test_calibration.py
STUDIES := $(addprefix tests/flows/test_,backtest.py effects.py reproduce.py)
PACKAGE := .[dev,dask,postgres]

install = @$(1) -m pip install --quiet $(2) >> .venv/install.log 2>&1 \
	|| { tail -n 30 .venv/install.log; exit 1; }

.PHONY: setup demo test lint calibrate replay speed accuracy pool retraining effects endpoint
.PHONY: test-sampler test-studies test-nights test-processes test-docs test-cluster test-install

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	@echo "Installing censreg and its dependencies into .venv, which takes a few minutes."
	$(call install,$(BIN)/python,--editable '$(PACKAGE)')
	@touch $@

demo: setup
	$(BIN)/censreg validate $(DEMO)/project.toml
	$(BIN)/censreg train $(DEMO)/project.toml $(PAPER)
	$(BIN)/censreg train $(DEMO)/project.toml
	$(BIN)/censreg compare $(DEMO)/project.toml
	$(BIN)/censreg score $(DEMO)/project.toml $(DEMO)/new_samples.csv --out mlruns/scores.csv
	@head -n 4 mlruns/scores.csv
	$(BIN)/censreg retrain $(DEMO)/project.toml
	@echo "To see these runs in MLflow, run $(BIN)/censreg ui. For Prefect and the endpoint too,"
	@echo "run $(BIN)/censreg up $(DEMO)/project.toml."

test: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not processes and not nights" \
		$(addprefix --ignore=,$(JOINT_TEST) $(STUDIES))

test-studies: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not processes and not nights" $(STUDIES)

test-sampler: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(JOINT_TEST)

test-nights: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m nights tests/flows

test-processes: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m processes tests/flows

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/windows censreg flows
	$(BIN)/lint-imports

calibrate: setup
	CALIBRATION_STARTS=10000 $(BIN)/pytest --numprocesses 2 --dist worksteal tests/sampler

replay: setup
	$(BIN)/pytest --numprocesses 2 -rP --show-capture=stdout tests/slow/replay

test-docs: setup
	$(BIN)/pytest tests/slow/docs

test-cluster: setup
	$(call install,$(BIN)/python,psycopg2-binary)
	$(BIN)/pytest tests/slow/cluster

test-install: setup
	$(call install,$(BIN)/python,build uv)
	$(BIN)/pytest tests/slow/install

# NumPyro and nutpie get an environment of their own, since they are no dependencies.
speed: setup
	$(PYTHON) -m venv .venv/peers
	$(call install,.venv/peers/bin/python,numpyro nutpie)
	$(BIN)/python benchmarks/speed.py --peers .venv/peers/bin/python $(PARTS)

accuracy: setup
	$(BIN)/python benchmarks/accuracy.py $(PARTS)

pool: setup
	$(BIN)/python benchmarks/pool.py $(PARTS)

retraining: setup
	$(BIN)/python benchmarks/retraining.py $(PARTS)

effects: setup
	$(BIN)/python benchmarks/effects.py $(PARTS)

endpoint: setup
	$(BIN)/python benchmarks/endpoint_load.py $(PARTS)
