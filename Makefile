PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
# Looked up at each use, since .venv may not exist yet when this file is read.
BIN = .venv/$(shell $(PYTHON) -c "import os; print('Scripts' if os.path.isdir('.venv/Scripts') else 'bin')")
TOUCH = $(PYTHON) -c "import pathlib; pathlib.Path('$@').touch()"
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --only-binary heyoka --editable
PYTEST = $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

.PHONY: demo docs charts test test-slow test-all lint benchmark skill tune

demo: .venv/.with-seirkit
	$(BIN)/seirkit demo --out out

docs: export NO_MKDOCS_2_WARNING = 1
docs: .venv/.with-docs
	$(BIN)/python -m mkdocs build
	@echo "The manual is at build/site/index.html."

charts: .venv/.with-test .venv/.with-docs
	$(BIN)/python docs/draw_charts.py

test: .venv/.with-test
	$(PYTEST) -m "not slow"

test-slow: .venv/.with-test .venv/.with-docs
	$(PYTEST) -m slow

test-all: test test-slow

lint: .venv/.with-lint .venv/.with-docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.with-benchmark
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/streaming.py
	$(BIN)/python benchmarks/regions.py
	$(BIN)/python benchmarks/strata.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/what_if.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/first_run.py
	$(BIN)/python benchmarks/forecast_speed.py
	$(BIN)/python benchmarks/filter_speed.py
	$(BIN)/python benchmarks/particle_speed.py

skill: build/growth_models
	$(BIN)/python benchmarks/forecast_skill.py
	$(BIN)/python benchmarks/outbreak_skill.py
	$(BIN)/python benchmarks/bed_skill.py

build/growth_models: | .venv/.with-tune
	$(BIN)/python benchmarks/tune_forecast.py held-out

tune: .venv/.with-tune
	$(BIN)/python benchmarks/tune_forecast.py

.venv/.with-pip:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('seirkit needs Python 3.11 or later. Name one, like: make demo PYTHON=python3.12')"
	$(PYTHON) -m venv .venv
	@$(TOUCH)

.venv/.with-seirkit: pyproject.toml .venv/.with-pip
	@echo "Installing seirkit and its libraries into .venv; this takes a minute or two."
	$(INSTALL) .
	@$(TOUCH)

.venv/.with-%: .venv/.with-seirkit
	$(INSTALL) '.[$*]'
	@$(TOUCH)
