# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
# TESTS=tests/audio runs only some.
PYTHON ?= python3
VENV ?= .venv
FLOORS = $(VENV)/floors
INSTALL = $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-quick test-audio test-floors lint clean

demo: $(VENV)/.product
	$(VENV)/bin/rerank demo $(if $(MUSIC),--music "$(MUSIC)")

test: $(VENV)/.tests
	$(VENV)/bin/python -m pytest -n auto --dist loadfile -q $(TESTS)

# About a minute, once the kernels are compiled.
test-quick: TESTS = -m 'not slow'
test-quick: test

# Those that depend on PyAV's version, which pip chooses by Python's.
test-audio: TESTS = tests/audio tests/streams tests/library/test_tags.py tests/library/test_times.py
test-audio: test

# All tests, with every `name>=version` of pyproject.toml held at that version. Use Python 3.11.
test-floors: $(FLOORS)/.tests
	$(FLOORS)/bin/python -m pytest -n auto --dist loadfile -q $(TESTS)

lint: $(VENV)/.tests
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/python .ci/check_package.py

include docs/figures.mk

clean:
	rm -rf $(VENV) build *.egg-info

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.tests: $(VENV)/.product
	$(INSTALL) --editable ".[test,lint]"
	touch $@

$(FLOORS)/.tests: pyproject.toml
	$(PYTHON) -m venv --clear $(FLOORS)
	grep -oE '"[a-z][a-z0-9-]*(\[[a-z]+\])?>=[0-9.]+' pyproject.toml \
		| sed -E 's/^"//; s/\[.*\]//; s/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint $(FLOORS)/floors.txt --editable ".[test]"
	touch $@
