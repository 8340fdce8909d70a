PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: serve install test lint models

serve: $(VENV)/.service
	$(BIN)/spallcast serve $(ARGS)

install: $(VENV)/.everything

test: install
	$(BIN)/python -m pytest $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The bounds are the target's diagonal, and the elastic stress of the fastest impact.
STAND_IN := build/stand-in
TRAIN := $(BIN)/spallcast train $(STAND_IN) \
	--bounds L_long=0:29.1 --bounds S_yy=0:11 --never-decreasing L_long \
	--description "Stand-in data, not HOSS: 100 runs of spallcast's own 2-D flyer-plate solver \
	at 0.35-0.9 km/s. For real work, train on your own solver's runs."

models: install
	rm -rf $(STAND_IN)
	$(BIN)/spallcast simulate --runs 100 --speed 0.35:0.9 --seed 1 --out $(STAND_IN)
	$(TRAIN) --out models/flyer-plate
	$(TRAIN) --out models/flyer-plate-paper --recipe paper

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	touch $@

$(VENV)/.everything: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[train,cluster,dev]"
	touch $@ $(VENV)/.service
