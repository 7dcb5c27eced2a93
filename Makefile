PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint figures bench install

run: install
	$(BIN)/aisac run paper

test: install
	$(BIN)/pytest -n 2 --dist worksteal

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
