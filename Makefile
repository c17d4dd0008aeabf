PYTHON ?= python3
BIN := .venv/bin
OUT ?= results/safer-us-$(shell date +%Y%m%d-%H%M%S)

.PHONY: run test test-slow lint docs install

run: .venv/.has-package
	$(BIN)/abm run safer-us --agents 1000000 --replicates 20 --seed 1 --out "$(OUT)"

test: .venv/.has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

test-slow: .venv/.has-test
	$(BIN)/python -m pytest -m slow -n auto --maxprocesses 4

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.has-docs
	$(BIN)/mkdocs build

install: .venv/.has-test .venv/.has-lint .venv/.has-docs

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/.has-package

.NOTPARALLEL:
