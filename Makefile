PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A file stays on one worker, which builds its fixtures once. tests/conftest.py sets the order.
PYTEST := $(BIN)/pytest --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-fast test-oldest lint clean

demo: $(VENV)/.product
	$(BIN)/rollwatch demo $(ARGS)

# Four workers suit two cores, because the system tests spend much of their time waiting.
test: $(VENV)/.test
	$(PYTEST) -n 4 $(ARGS)

test-fast: $(VENV)/.test
	$(PYTEST) -n 2 -m "not (system or statistical or realdata)" $(ARGS)

# Installs each library at its lower bound. Those releases have wheels for Python 3.11.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/constraints.txt
	$(MAKE) test-fast VENV=.venv-oldest PIP_OPTIONS="--constraint .venv-oldest/constraints.txt"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet $(PIP_OPTIONS) --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet $(PIP_OPTIONS) --editable ".[test,$*]"
	touch $@

clean:
	rm -rf .venv .venv-* build dist
