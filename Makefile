# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# Many tests start the command, which must not be compiled anew each time.
unexport PYTHONDONTWRITEBYTECODE
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal

.PHONY: demo test test-slow lint benchmarks

demo: .venv/plain
	$(BIN)/kermack analyze sir-vital -o demo.html

test: .venv/tools
	$(PYTEST) -m 'not slow'

test-slow: .venv/slow
	$(PYTEST) -m slow

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/tools
	$(INSTALL) --only-binary heyoka --group benchmark
	for script in $(filter-out benchmarks/measure.py,$(wildcard benchmarks/*.py)); do $(BIN)/python $$script || exit; done

.venv/plain: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/tools: .venv/plain
	$(INSTALL) 'pip>=25.1'
	$(INSTALL) --editable '.[all]' --group test --group lint
	touch $@

.venv/slow: .venv/tools
	$(INSTALL) --group slow
	touch $@
