PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test test-system test-slow test-install lint validate campaign

demo: .venv/estimator
	$(BIN)/estimator demo

test: .venv/test
	$(BIN)/pytest -n auto --dist worksteal -m "not system and not slow and not install"

# These mostly wait, so there are more workers than cores.
test-system: .venv/test
	$(BIN)/pytest -n 4 --dist worksteal -m system

test-slow: .venv/dev
	$(BIN)/pytest -n 2 -m slow

test-install: .venv/dev
	$(BIN)/pytest -m install

validate: .venv/dev
	$(BIN)/python -m tests.validation

campaign: .venv/dev
	$(BIN)/python -m tests.system.campaign

docs: .venv/test
	$(BIN)/python -m tests.manual

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m tests.excused
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/estimator: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[estimator]"
	touch $@

.venv/test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[estimator,test]"
	touch $@ .venv/estimator

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[estimator,dev]"
	touch $@ .venv/estimator .venv/test
