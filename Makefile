# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
INSTALL = $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint clean

demo: $(VENV)/.product
	$(VENV)/bin/rerank demo $(if $(MUSIC),--music "$(MUSIC)")

test: $(VENV)/.tests
	$(VENV)/bin/python -m pytest -n auto --dist loadfile -q

lint: $(VENV)/.tests
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/python .ci/check_package.py

clean:
	rm -rf $(VENV) build *.egg-info

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.tests: $(VENV)/.product
	$(INSTALL) --editable ".[test,lint]"
	touch $@
