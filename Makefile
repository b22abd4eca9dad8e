# Each target sets up .venv for itself. Only Python 3.11 or newer is needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start Python hundreds of times, and each start would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint

demo: $(VENV)/.product
	$(BIN)/unmix run sample_data/scene.tif -o out --solver auto --overwrite
	$(BIN)/unmix run sample_data/scene.tif -o out-cover --library sample_data/library.csv --cover class --overwrite

test: $(VENV)/.tests
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal

lint: $(VENV)/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.tests: pyproject.toml $(wildcard plugins/*/pyproject.toml) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[test,lint]" $(addprefix -e ,$(wildcard plugins/unmix-*))
	touch $@ $(VENV)/.product
