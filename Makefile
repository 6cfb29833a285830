PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test lint bench

demo: .venv/has-demo
	$(BIN)/wearcast demo $(ARGS)

install: .venv/has-fit
	@echo "Now put wearcast on your PATH with: . $(BIN)/activate"

test: .venv/has-dev
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/has-dev $(if $(filter forecasts,$(or $(ARGS),forecasts)),.venv-rivals/ready)
	PYTHONPATH=tests $(BIN)/python -m benchmarks.speed $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Wearcast needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@

.venv-rivals/ready: benchmarks/speed/rivals.txt
	$(PYTHON) -m venv .venv-rivals
	.venv-rivals/bin/pip install --quiet --disable-pip-version-check --requirement $<
	touch $@
