PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
COMPOSE ?= docker compose
ARCHIVE := $(COMPOSE) exec -T influxdb sh /opt/sunloop/archive.sh
# Written before the JavaScript checks. Take a file off this list when you rewrite it.
OLD_JS := core/api core/dom core/format core/rigs core/route views/figures views/runs
JS := $(filter-out $(OLD_JS:%=services/api/sunloop_api/web/%.js),$(shell find shared services cli -name '*.js'))

.PHONY: demo test test-quick setup lint bench generate constraints up down backup restore

demo: .venv/installed
	exec $(BIN)/sunloop demo $(ARGS)

test: setup
	sh tests/support/install-servers.sh
	$(BIN)/pytest --numprocesses 4 --dist loadgroup $(ARGS)

test-quick: setup
	$(BIN)/pytest --quick --quiet $(ARGS)

setup: .venv/installed-dev

.venv/installed-dev: EXTRAS := [dev]
.venv/installed .venv/installed-dev: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sunloop needs Python 3.11 or newer. Set PYTHON.")'
	$(PYTHON) -m venv .venv
	$(PIP) --editable '.$(EXTRAS)'
	touch .venv/installed $@

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/oxlint --deny-warnings $(JS)
	@! LC_ALL=C.UTF-8 grep -HnE '.{121}' $(JS) || { echo "Keep JavaScript to 120 columns."; exit 1; }

bench: setup
	sh tests/support/install-servers.sh
	$(BIN)/python -m bench $(ARGS)

generate: setup
	$(BIN)/python -m sunloop_grafana grafana
	$(BIN)/python -m sunloop.series docs/series.md

constraints:
	$(BIN)/pip list --format freeze --exclude sunloop --exclude pip --exclude setuptools > constraints.txt

up:
	$(PYTHON) deploy/prepare.py
	$(COMPOSE) up --detach --build
	$(COMPOSE) restart gateway analytics api

down:
	$(COMPOSE) down

backup:
	mkdir -p backups
	umask 077 && $(ARCHIVE) backup > backups/unfinished
	mv backups/unfinished backups/sunloop-$$(date +%Y%m%d-%H%M%S).tar

restore:
	@test -f "$(FILE)" || { echo "Name the archive: make restore FILE=backups/sunloop-DATE.tar"; exit 2; }
	$(MAKE) backup
	$(COMPOSE) stop analytics api
	$(ARCHIVE) restore < "$(FILE)"; status=$$?; $(COMPOSE) start analytics api; exit $$status
