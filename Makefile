PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable

# Bytecode is written on first import, not by pip. Without it, a process starts 3 times slower.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test soak lint docs bench

run: .venv/.run
	$(BIN)/siteduel run paper --instances 20

test: .venv/.test
	$(PYTEST) -m "not soak"

soak: .venv/.test
	$(PYTEST) -m soak $(ARGS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.docs
	$(BIN)/mkdocs build

# The baseline uses QuantEcon, which comes with the tests.
bench: .venv/.test
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
