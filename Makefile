PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: figures test test-slow test-lowest lint circuits api install

figures: $(VENV)/.installed
	$(BIN)/dstrellis reproduce --out out

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

# In an environment of its own, with the lowest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	$(VENV)-lowest/bin/python -m pip install --quiet --editable ".[dev]" \
		$$(grep -oE '"[][a-z-]+>=[^"]+"' pyproject.toml | grep -v setuptools | tr -d '"' | sed 's/>=/==/')
	$(VENV)-lowest/bin/pytest -q -n 2 --dist worksteal -m "not slow"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/.installed

api: $(VENV)/.installed
	$(BIN)/python docs/write_api.py > docs/api.md

circuits: $(VENV)/.installed
	rm -f circuits/*.stim
	$(BIN)/dstrellis circuits --strategy GA GR GI G GI1 --model A --p 3e-3 --q 3e-2 --out circuits
	$(BIN)/dstrellis circuits --strategy GA GR GI G GI1 --model B --p 3e-3 --q 3e-2 --rounds 3 --out circuits
	$(BIN)/dstrellis circuits --strategy GA GR GI G GI1 --model C --p 1e-4 --q 1e-3 --rounds 3 --out circuits

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[dev,cluster]"
	touch $@
