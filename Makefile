# Every target does its own set-up, given Python 3.11 or later and a Rust toolchain.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
export VIRTUAL_ENV := $(abspath $(VENV))
export PYO3_PYTHON := $(abspath $(BIN)/python)

.PHONY: demo test lint test-rust test-python test-wheel test-arm64 test-free-threaded bench tables docs wheel extension

demo: extension
	$(BIN)/isocone test python/isocone/datasets/skulls.csv --by epoch --response mb,bh,bl,nh \
		--order increasing,decreasing,decreasing,increasing

test: lint test-rust test-python test-wheel

lint: $(VENV)/.development
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	cargo fmt --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

test-rust:
	cargo test --locked -p isocone-core

test-python: $(VENV)/.development extension
	$(BIN)/pytest -q -n auto

test-wheel: $(VENV)/.development $(VENV)/.linker extension
	$(BIN)/pytest -q -rs tests/packaging

test-arm64:
	scripts/test_arm64.sh

test-free-threaded:
	scripts/test_free_threaded.sh

bench: $(VENV)/.development extension
	$(BIN)/python benches/run.py $(SUITE)
	$(if $(SUITE),,$(BIN)/python benches/census.py)

# Rewrites the tables in docs/ that stand between marks, and prints the others of docs/methods.md.
tables: $(VENV)/.development extension
	PYTHONPATH=benches $(BIN)/python benches/sizes/bands.py --write
	PYTHONPATH=benches $(BIN)/python benches/sizes/models.py --write
	PYTHONPATH=benches $(BIN)/python benches/sizes/responses.py --write
	$(BIN)/python benches/sizes/bounds.py 1500
	$(BIN)/python benches/sizes/counts.py 400
	$(BIN)/python benches/sizes/designs.py
	$(BIN)/python benches/sizes/effects.py
	$(BIN)/python benches/sizes/large_samples.py
	$(BIN)/python benches/sizes/loecs.py 1500
	$(BIN)/python benches/sizes/means.py 30000
	$(BIN)/python benches/sizes/questions.py
	$(BIN)/python benches/sizes/ranks.py 1500
	$(BIN)/python benches/sizes/rates.py
	$(BIN)/python benches/sizes/safety.py
	$(BIN)/python benches/sizes/screens.py 400
	$(BIN)/python benches/sizes/totals.py
	$(BIN)/python benches/published.py --write

# The manual as a site, in build/manual/.
docs: $(VENV)/.development extension
	$(BIN)/python scripts/figures.py
	$(BIN)/python scripts/reference_pages.py
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/manual

wheel: $(VENV)/.linker
	$(BIN)/python scripts/build_wheel.py

extension: $(VENV)/.build
	$(BIN)/maturin develop --release --quiet

$(VENV)/.build: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "maturin>=1.14.1,<2"
	touch $@

$(VENV)/.linker: $(VENV)/.build
	$(BIN)/python -m pip install --quiet "ziglang; sys_platform == 'linux'"
	touch $@

$(VENV)/.development: requirements-dev.txt $(VENV)/.build
	$(BIN)/python -m pip install --quiet -r requirements-dev.txt
	touch $@
