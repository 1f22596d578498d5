PYTHON ?= python3
BIN := .venv/bin
# A file stays on one worker, which builds its fixtures once. tests/conftest.py sets the order.
PYTEST := $(BIN)/pytest --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-fast lint clean

demo: .venv/.product
	$(BIN)/rollwatch demo $(ARGS)

# Four workers suit two cores, because the system tests spend much of their time waiting.
test: .venv/.test
	$(PYTEST) -n 4 $(ARGS)

test-fast: .venv/.test
	$(PYTEST) -n 2 -m "not (system or statistical or realdata)" $(ARGS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[test,$*]"
	touch $@

clean:
	rm -rf .venv build dist
