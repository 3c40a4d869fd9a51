PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint chaos exhaustive bench

demo: .venv/installed  ## The paper's five agents, one process each, over MQTT
	$(BIN)/equipoise run examples/five-agents.edges --algorithm self-loop-addition

test: .venv/tools-installed
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/tools-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

chaos: .venv/tools-installed  ## 10,000 seeded fault schedules for runs, and as many for a standing network
	$(BIN)/python -m tests.chaos
	$(BIN)/python -m tests.standing.chaos
	$(BIN)/python -m tests.programs.chaos --count 2000

exhaustive: .venv/tools-installed  ## Every order of delivery, for three agents with up to two faults
	$(BIN)/python -m tests.exhaustive.bounds

bench: .venv/tools-installed  ## Every benchmark; run it on an idle machine
	$(BIN)/python -m benchmarks.peer
	$(BIN)/python -m benchmarks.arrays
	$(BIN)/python -m benchmarks.standing
	$(BIN)/python -m benchmarks.clients
	$(BIN)/python -m benchmarks.rounds
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.analysis
	$(BIN)/python -m benchmarks.algorithms
	$(BIN)/python -m benchmarks.methods

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/tools-installed: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
