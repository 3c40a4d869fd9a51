PYTHON ?= python3
BIN := .venv/bin

LONG := tests/deploy tests/recovery/test_real_faults.py tests/test_installation.py \
    tests/test_manual.py tests/lab/backends/test_brokers.py tests/standing/test_upgrade.py \
    tests/standing/test_trouble.py tests/test_stored_formats.py tests/exhaustive \
    tests/lab/experiments tests/lab/report/test_page.py tests/watch/test_page.py \
    tests/lab/backends/test_attach.py tests/scenarios/test_hunt.py tests/scenarios/test_network.py
EQUIPOISE_TORCH_PYTHON ?= $(or $(EQUIPOISE_CACHE),/var/cache/equipoise)/torch/bin/python
export EQUIPOISE_TORCH_PYTHON

.PHONY: demo bytecode test test-long test-torch test-floors lint chaos exhaustive bench

demo: .venv/installed  ## The paper's five agents, one process each, over MQTT
	$(BIN)/equipoise run examples/five-agents.edges --algorithm self-loop-addition

# The tests start thousands of Pythons. With PYTHONDONTWRITEBYTECODE, each would compile anew.
bytecode: .venv/installed
	$(BIN)/python -m compileall -q node coordinator deploy lab

# Three workers keep two cores busy, since many tests wait for other processes.
test: .venv/tools-installed bytecode
	$(BIN)/pytest -n 3 --dist loadfile $(addprefix --ignore=,$(LONG))

test-long: .venv/tools-installed bytecode  ## Whatever takes too long for `make test`; see docs/testing.md
	$(BIN)/pytest -n 2 --dist loadfile $(LONG)

test-torch: .venv/tools-installed  ## Programs in a Python of their own, which has PyTorch
	$(BIN)/pytest tests/programs/with_torch.py

test-floors: .venv/tools-installed  ## What uses each dependency, at the oldest version that is allowed
	$(PYTHON) -m venv .venv/floors
	$(BIN)/python -m tests.floors >.venv/floors/constraints.txt
	.venv/floors/bin/pip install --quiet --disable-pip-version-check \
	    --constraint .venv/floors/constraints.txt --editable '.[dev]'
	.venv/floors/bin/pytest -n 2 --dist loadfile tests/lab/cli tests/lab/graphs/test_containers.py \
	    tests/lab/graphs/test_formats.py tests/lab/graphs/test_export.py tests/lab/theory/test_command.py \
	    tests/lab/report/test_report.py tests/lab/experiments/test_tasks.py tests/deploy/test_files.py \
	    tests/lab/runs/test_long_vectors.py tests/watch/test_command.py \
	    tests/deploy/test_programs.py::test_each_machine_unpacks_the_requirements_for_its_own_python

lint: .venv/tools-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

chaos: .venv/tools-installed  ## 10,000 seeded fault schedules for runs, and as many for a standing network
	$(BIN)/python -m tests.chaos
	$(BIN)/python -m tests.standing.chaos
	$(BIN)/python -m tests.standing.building
	$(BIN)/python -m tests.programs.chaos --count 2000
	$(BIN)/python -m tests.programs.settling --count 1000

exhaustive: .venv/tools-installed  ## Every order of delivery, for three agents with up to two faults
	$(BIN)/python -m tests.exhaustive.bounds

bench: .venv/tools-installed  ## Every benchmark; run it on an idle machine
	$(BIN)/python -m benchmarks.peer
	$(BIN)/python -m benchmarks.arrays
	$(BIN)/python -m benchmarks.programs
	$(BIN)/python -m benchmarks.recovery
	$(BIN)/python -m benchmarks.weather
	$(BIN)/python -m benchmarks.standing
	$(BIN)/python -m benchmarks.building
	$(BIN)/python -m benchmarks.scenarios
	$(BIN)/python -m benchmarks.methods
	$(BIN)/python -m benchmarks.clients
	$(BIN)/python -m benchmarks.rounds
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.analysis
	$(BIN)/python -m benchmarks.algorithms

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/tools-installed: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
