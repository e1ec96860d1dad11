PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install test lint demo

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,cluster]"
	touch $@

test: install
	$(BIN)/python -m pytest --numprocesses auto --quiet

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: RUN := runs/demo-$(shell date +%Y%m%d-%H%M%S)
demo: install
	$(BIN)/cbm train --env cbm/Fleet-v0 --agent ppo --steps 2.5e6 --out $(RUN) > /dev/null
	$(BIN)/cbm evaluate --run $(RUN) --baselines --episodes 10000
	@echo "See the learning curve: $(BIN)/tensorboard --logdir $(RUN)"
