PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
PACKAGES := common design rtl models tb fpga asic host

.PHONY: setup demo test test-slow linked-source lint docs dependencies bench mutate coverage clean

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/stochadc run ssa18-ecg --out out/demo

test: $(READY)
	$(BIN)/pytest -q -n 2 -m 'not slow'

# The slow tests and the benchmarks use sky130's models, and none of that package's code.
build/pdk/sky130: | $(READY)
	$(BIN)/pip install --quiet --no-deps --no-compile --target build/pdk sky130==0.15.3

test-slow: $(READY) build/pdk/sky130
	$(BIN)/pytest -q -n 2 -m slow

# Static tools cannot follow the package-dir mapping, so they read the packages through links.
linked-source:
	rm -rf build/typecheck && mkdir -p build/typecheck/stochadc
	for name in api/__init__.py $(PACKAGES); do ln -s ../../../$$name build/typecheck/stochadc/; done

lint: $(READY) linked-source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p stochadc
	$(BIN)/mypy --follow-imports=silent -p tools
	PYTHONPATH=build/typecheck $(BIN)/lint-imports

# From scratch, because an incremental build does not repeat the warnings of unchanged pages.
docs: $(READY)
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/site

dependencies: $(READY)
	$(BIN)/python -m tools.dependencies $(OPTIONS)

bench: $(READY) build/pdk/sky130
	$(BIN)/python benchmarks/run.py

mutate: $(READY)
	$(BIN)/python -m tools.mutation $(OPTIONS)

coverage: $(READY)
	$(BIN)/python -m tools.coverage $(OPTIONS)

clean:
	rm -rf .venv build dist out
