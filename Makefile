# Each target makes the environment that it needs, in .venv or .venv-lowest.
PYTHON ?= python3
BIN := .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# Many tests start the command, which must not be compiled anew each time.
unexport PYTHONDONTWRITEBYTECODE
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal
# Between them these call on every dependency but Uvicorn, which the workbench's smoke check starts.
QUICK := tests/algebra tests/cli tests/engine/test_accuracy.py tests/formats/sbml tests/formats/tables \
	tests/formats/test_encodings.py tests/formats/test_exports.py tests/report/test_writers.py \
	tests/studies/sensitivity tests/studies/sweep/test_cluster.py tests/theory/proofs/test_theorems.py \
	tests/theory/proofs/test_descent.py tests/web/test_app.py

.PHONY: demo test test-slow test-lowest lint benchmarks

demo: .venv/plain
	$(BIN)/kermack analyze sir-vital -o demo.html

test: .venv/tools
	$(PYTEST) -m 'not slow'

test-slow: .venv/slow
	$(PYTEST) -m slow

test-lowest .venv-lowest/tools: BIN := .venv-lowest/bin
test-lowest: .venv-lowest/tools
	$(PYTEST) -m 'not slow' -k 'not compile' --disable-warnings $(QUICK)
	$(BIN)/python scripts/smoke.py serve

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

# PYTHON should be 3.11, the lowest that is declared: not all of these releases have wheels for a later one.
.venv-lowest/tools: pyproject.toml scripts/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(BIN)/python scripts/lowest.py >.venv-lowest/pins.txt
	$(INSTALL) 'pip>=25.1'
	$(INSTALL) --only-binary :all: --requirement .venv-lowest/pins.txt --editable . --group test
	touch $@
