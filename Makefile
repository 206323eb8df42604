PYTHON ?= python3
VENV ?= .venv
# More requirements, such as a database driver or another Django: make test WITH="psycopg[binary]"
WITH ?=
# More arguments for the command: make demo ARGS=--no-serve
ARGS ?=

BIN = $(VENV)/bin

.PHONY: demo test lint bench soak node

demo: $(VENV)/.demo
	$(BIN)/python manage.py demo $(ARGS)

test: $(VENV)/.test node
	$(BIN)/python -m pytest $(ARGS)

lint: $(VENV)/.test $(VENV)/.lint node
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python manage.py makemigrations --check --dry-run
	tests/node_modules/.bin/eslint --config tests/eslint.config.js ordering_app/static

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

# Needs a PostgreSQL DATABASE_URL. DURATION is in seconds.
soak: export DURATION ?= 60
soak: export DATABASE_URL ?= postgres://postgres@127.0.0.1/postgres
soak: $(VENV)/.test $(VENV)/.bench
	$(BIN)/python -m pytest -q -s tests/soak

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp per extra.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]" $(foreach each,$(WITH),"$(each)")
	@touch $@

# Without npm, the tests that need it skip.
node: $(if $(shell command -v npm),tests/node_modules/.stamp)

tests/node_modules/.stamp: tests/package.json
	cd tests && npm install --loglevel=error
	@touch $@
