PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
# uv is ten times as quick. Where it fails, pip may still know the way to an index.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python $(1) || $(BIN)/pip install --quiet $(1)
# uv leaves the libraries' bytecode to their first import, and each later one needs it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench

demo: $(READY)
	$(BIN)/epifront run italy -o results/italy

test: $(READY)-dev
	OPENBLAS_NUM_THREADS=1 EPIFRONT_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

lint: $(READY)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python benchmarks/run.py $(BENCH)

$(READY): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(call install,-e .)
	touch $@

$(READY)-dev: $(READY)
	$(call install,-e '.[dev]')
	touch $@
