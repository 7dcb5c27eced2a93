PYTHON ?= python3
BIN := .venv/bin
PYTEST := pytest -n 2 --dist worksteal

# A part of each layer, without browsers, clusters or long searches.
QUICK := tests/test_layout.py tests/scenario tests/readers/test_formats.py tests/readers/test_position_files.py \
	tests/physics/test_physics.py tests/physics/test_channel.py tests/solvers/test_fast.py \
	tests/solvers/test_baselines.py tests/results/test_cells.py tests/planning/test_planning.py \
	tests/tracking/test_expected.py tests/store/test_flights.py tests/replaying/test_open_loop.py \
	tests/exports/test_export.py tests/views/test_figures.py tests/cli/test_check.py tests/test_docstrings.py

.PHONY: run lab quick test test-oldest lint docs pages figures bench install

run: .venv/installed
	$(BIN)/aisac run paper

# Jupyter refuses root, as in a container, unless it is told.
lab: .venv/installed-lab
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter lab --ip 127.0.0.1 \
		--LabApp.default_url /lab/tree/docs/tutorial.ipynb $$([ "$$(id -u)" = 0 ] && echo --allow-root) $(ARGS)

quick: .venv/installed-test
	$(BIN)/$(PYTEST) $(QUICK) $(ARGS)

test: .venv/installed-test
	$(BIN)/$(PYTEST) $(ARGS)

# The same tests, on the lowest version of each dependency that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet --requirement .venv-oldest/pins.txt --editable ".[test]"
	.venv-oldest/bin/$(PYTEST)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees $(ARGS) docs build/docs
	@echo "Open build/docs/index.html"

# The pages that are made from the code, and are kept so that they can be read in the repository.
pages: .venv/installed
	$(BIN)/python -m docs.sphinxext.pages

figures: .venv/installed
	$(BIN)/python -m experiments.figures $(ARGS)

bench: .venv/installed-dev
	$(BIN)/python -m experiments.bench $(ARGS)

# Everything. The extra dev includes the others.
install: .venv/installed-dev
	@touch .venv/installed .venv/installed-docs .venv/installed-lab .venv/installed-test

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing aisac and its dependencies into .venv (a few minutes, once)"
	$(BIN)/pip install --quiet --prefer-binary --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	@echo "Installing aisac with its extra $* into .venv (a few minutes, once)"
	$(BIN)/python .ci/install.py $*
	@touch $@
