PYTHON ?= python3
BIN := .venv/bin
# compat: a plain path entry; the default import hook would slow every start of Python.
INSTALL := $(BIN)/pip install -q --no-compile --config-settings editable_mode=compat
CORE := pyproject.toml setup.py $(wildcard melfeat/dsp/c/*)

# Or every start of melfeat would compile its sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint sanitize bench scale dist

demo: .venv/base
	$(BIN)/melfeat --version
	$(BIN)/melfeat extract demo/corpus -o feats --each mlpc --each lpmc --each mfcc --each sps-lpcc --each hslpc
	$(BIN)/melfeat show -e 2 feats/mlpc/low/one-two-three.htk

test: .venv/dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

sanitize: .venv/dev
	scripts/sanitize.sh $(BIN)/python

# make bench SPEECH=folder [SHORT=folder], on your own speech; see docs/performance.md
SPEECH ?= demo/corpus
bench: .venv/bench
	$(BIN)/python scripts/benchmark.py "$(SPEECH)" $(if $(SHORT),--short "$(SHORT)")

scale: .venv/base
	$(BIN)/python scripts/scale.py

# An sdist, and a wheel with the compiled core for any Linux with glibc 2.17 or later.
dist: .venv/dist
	rm -rf dist
	$(BIN)/python -m build --quiet
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --plat manylinux_2_17_$$(uname -m) -w dist dist/*-linux_*.whl
	rm dist/*-linux_*.whl
	scripts/check_wheel.sh $(PYTHON) dist/*.whl

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: $(CORE) | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/dev .venv/bench .venv/dist: .venv/%: $(CORE) | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ .venv/base
