PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/installed  ## The paper's five agents, one process each, over MQTT
	$(BIN)/equipoise run examples/five-agents.edges --algorithm self-loop-addition

test: .venv/tools-installed
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/tools-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/tools-installed: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
