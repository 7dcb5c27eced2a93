PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-oldest lint figures bench install

run: install
	$(BIN)/aisac run paper

test: install
	$(BIN)/pytest -n 2 --dist worksteal

# The same tests, on the lowest version of each dependency that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet --requirement .venv-oldest/pins.txt --editable ".[test]"
	.venv-oldest/bin/pytest -n 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: install
	$(BIN)/python -m experiments.figures $(ARGS)

bench: install
	$(BIN)/python -m experiments.bench $(ARGS)

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	@echo "Installing aisac and its dependencies into .venv (a few minutes, once)"
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
