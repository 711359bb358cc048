PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
PACKAGES := design rtl models tb fpga host

.PHONY: setup demo test test-slow lint bench mutate coverage clean

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/stochadc run ssa18 --out out/demo

test: $(READY)
	$(BIN)/pytest -q -n 2 -m 'not slow'

test-slow: $(READY)
	$(BIN)/pytest -q -n 2 -m slow

# mypy cannot follow the package-dir mapping, so it reads the packages through links.
build/typecheck/stochadc:
	mkdir -p $@
	for package in $(PACKAGES); do ln -s ../../../$$package $@/$$package; done

lint: $(READY) build/typecheck/stochadc
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p stochadc
	$(BIN)/mypy --follow-imports=silent -p tools
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python benchmarks/run.py

mutate: $(READY)
	$(BIN)/python -m tools.mutation $(OPTIONS)

coverage: $(READY)
	$(BIN)/python -m tools.coverage $(OPTIONS)

clean:
	rm -rf .venv build dist out
