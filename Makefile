PYTHON ?= python3
VENV ?= .venv
# More requirements, such as a database driver or another Django: make test WITH="psycopg[binary]"
WITH ?=
# More arguments for the command: make demo ARGS=--no-serve
ARGS ?=

# The tests to run, by their markers, and the extra that they need.
MARKERS ?= not slow and not browser
EXTRA ?= test

BIN = $(VENV)/bin
DJANGO_ADMIN = $(abspath $(BIN))/python -m django

.PHONY: demo test test-all lint messages bench soak node

demo: $(VENV)/.demo
	$(BIN)/python manage.py demo $(ARGS)

test: $(VENV)/.$(EXTRA)
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal -m "$(MARKERS)" $(ARGS)

# Also the slow tests, and those that need a browser, Node, a peer or a neighbour.
test-all: node
	$(MAKE) test EXTRA=test-all MARKERS=

lint: $(VENV)/.lint node
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/mypy --config-file tests/typing/mypy.ini tests/typing/usage.py
	$(BIN)/pyright -p tests/typing --pythonpath $(BIN)/python
	$(BIN)/python manage.py makemigrations --check --dry-run
	tests/node_modules/.bin/eslint --config tests/eslint.config.js ordering_app/static

# Brings the catalogs in step with the source, and compiles them. Needs GNU gettext.
messages: $(VENV)/.demo
	cd ordering_app && $(DJANGO_ADMIN) makemessages --all --no-location --no-obsolete --no-wrap
	perl -ni -e 'print unless /^"POT-Creation-Date:/' ordering_app/locale/*/LC_MESSAGES/django.po
	cd ordering_app && $(DJANGO_ADMIN) compilemessages

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

# DURATION is in seconds.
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
