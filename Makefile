PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.txt --editable
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist worksteal
PEER := .venv-braindecode

.PHONY: demo test test-quick test-exhaustive lint docs notebooks bench bench-accuracy tables

demo: $(VENV)/.runtime
	$(BIN)/eegkeras demo --out eegkeras-demo --overwrite

test: $(VENV)/.development
	$(PYTEST) -m 'not exhaustive'

test-quick: $(VENV)/.development
	$(PYTEST) -m 'not slow'

test-exhaustive: $(VENV)/.development
	$(PYTEST) -m exhaustive

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.development
	$(BIN)/mkdocs build --strict

notebooks: $(VENV)/.development
	$(BIN)/python notebooks/execute.py

bench: $(VENV)/.runtime $(PEER)/.installed
	$(BIN)/python benchmarks/side_by_side/run.py --python $(PEER)/bin/python $(if $(UCI),--uci '$(UCI)') $(BENCH)

bench-accuracy: $(VENV)/.runtime $(PEER)/.installed
	$(if $(DATA),,$(error Name the folder of the public recordings, as in: make bench-accuracy DATA=data))
	$(BIN)/python benchmarks/accuracy/compare.py --data '$(DATA)' --python $(PEER)/bin/python $(if $(RELEASE),--release '$(RELEASE)') $(BENCH)

tables: $(VENV)/.runtime
	$(BIN)/python benchmarks/tables/write.py

# torchaudio's compiled library doesn't load beside this torch, and the models don't use it.
$(PEER)/.installed: benchmarks/side_by_side/requirements.txt
	$(PYTHON) -m venv $(PEER)
	$(PEER)/bin/python -m pip install --quiet --requirement $<
	rm -f $(PEER)/lib/*/site-packages/torchaudio/lib/*.so
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("eegkeras needs Python 3.11 or newer. Name one, as in: make demo PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: setup.py requirements.txt | $(BIN)/pip
	@echo "Installing eegkeras into $(VENV). The first time takes a few minutes."
	$(INSTALL) .
	touch $@

$(VENV)/.development: setup.py requirements.txt | $(BIN)/pip
	@echo "Installing eegkeras and its test tools into $(VENV). The first time takes a few minutes."
	$(INSTALL) '.[clean,cluster,edge,lsl,moabb,tensorboard,tune,dev]'
	touch $@ $(VENV)/.runtime
