PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: train test quick lint lint-js docs install

# The simulated corpus is small, so smaller batches learn it in fewer epochs than the defaults.
train: install
	$(BIN)/python train.py model=cnn_lstm model.fit.stretches=4 model.fit.max_epochs=12 optimizer.lr=0.001

# Tests start dozens of processes, and each would compile the package anew without its bytecode.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test: install
	$(PYTEST)

quick: install
	$(PYTEST) -m "not slow"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lint-js: node_modules
	node_modules/.bin/eslint --max-warnings 0 eegnet

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

node_modules: package.json
	npm install --no-package-lock --no-audit --no-fund
	touch $@

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -r requirements.txt
	touch $@
