PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install -q --no-compile --config-settings editable_mode=compat
CORE := pyproject.toml setup.py $(wildcard melfeat/dsp/c/*)
WITH_LHOTSE := PATH="$$PATH:$(CURDIR)/.venv-lhotse/bin"

# Or every start of melfeat would compile its sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-peers lhotse test-lowest lint sanitize fuzz bench scale dist

demo: $(VENV)/base
	$(BIN)/melfeat --version
	$(BIN)/melfeat extract demo/corpus -o feats --each mlpc --each lpmc --each mfcc --each sps-lpcc --each hslpc
	$(BIN)/melfeat show -e 2 feats/mlpc/low/one-two-three.htk

test: $(VENV)/dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow and not peers"

test-slow: $(VENV)/dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

# The manual's recipes and claims, through HTK, Kaldi, lhotse and Slurm themselves if they are on the PATH.
test-peers: $(VENV)/dev
	$(WITH_LHOTSE) $(BIN)/pytest -q -n 2 --dist worksteal -m peers

# lhotse and Hugging Face's libraries, for test-peers and bench. PyTorch gets a venv of its own.
lhotse:
	$(PYTHON) -m venv .venv-lhotse
	.venv-lhotse/bin/pip install -q --no-compile torch==2.13.0
	.venv-lhotse/bin/pip install -q --no-compile lhotse kaldi_native_io librosa lilcom datasets webdataset transformers

# The tests that touch libraries, with the lowest versions that we name. Run it on Python 3.11.
TOUCH_LIBRARIES := tests/audio tests/config tests/dsp tests/formats tests/pipeline tests/workers \
  tests/sources/test_tables.py tests/jobs/test_extract.py tests/jobs/test_plot.py \
  tests/test_help.py tests/evaluation/test_conditions.py tests/evaluation/test_recogniser.py
test-lowest:
	mkdir -p .venv-lowest
	$(PYTHON) scripts/lowest_versions.py > .venv-lowest/constraints.txt
	PIP_CONSTRAINT=.venv-lowest/constraints.txt $(MAKE) VENV=.venv-lowest .venv-lowest/dev
	.venv-lowest/bin/pytest -q -n 2 --dist worksteal $(TOUCH_LIBRARIES)

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

sanitize: $(VENV)/dev
	scripts/sanitize.sh $(BIN)/python

# The FLAC decoder under libFuzzer, which needs Clang. After changing it, try RUNS=20000000.
RUNS ?= 100000
fuzz: $(VENV)/dev
	scripts/fuzz.sh $(BIN)/python $(RUNS)

# make bench SPEECH=folder [SHORT=folder] [AGAINST=other/bin/python], on your own speech; see docs/performance.md
SPEECH ?= demo/corpus
bench: $(VENV)/bench
	$(WITH_LHOTSE) $(BIN)/python scripts/benchmark.py "$(SPEECH)" $(if $(SHORT),--short "$(SHORT)") \
	  $(if $(AGAINST),--against "$(AGAINST)")

scale: $(VENV)/base
	$(BIN)/python scripts/scale.py

# An sdist, and a wheel with the compiled core for any Linux with glibc 2.17 or later.
dist: $(VENV)/dist
	rm -rf dist
	$(BIN)/python -m build --quiet
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --plat manylinux_2_17_$$(uname -m) -w dist dist/*-linux_*.whl
	rm dist/*-linux_*.whl
	scripts/check_wheel.sh $(PYTHON) dist/*.whl

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base: $(CORE) | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

# Kaldi's packages may have no wheel for this Python. The tests that need one of them then skip.
$(VENV)/dev: $(CORE) | $(BIN)/python
	$(INSTALL) --only-binary :all: -e '.[dev]' || { $(INSTALL) -e '.[test]' && \
	  for name in kaldialign kaldi-native-fbank kaldi_native_io; do \
	    $(INSTALL) --only-binary :all: $$name || echo "going on without $$name"; \
	  done; }
	@touch $@ $(VENV)/base

$(VENV)/bench $(VENV)/dist: $(VENV)/%: $(CORE) | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ $(VENV)/base
