# make run [TRACKS=tracks.csv]   the demo study in config.yaml, or your own file
# make test | test-all | lint | bench | cluster | wheel

PYTHON ?= python3
BIN := .venv/bin
PINS := envs/requirements.txt

# uv installs in a third of pip's time. pip takes over where uv cannot work, as behind a mirror
# that only pip is set up for.
install = $(BIN)/python -m pip install --quiet --constraint $(PINS) uv \
	&& $(BIN)/uv pip install --quiet --python $(BIN)/python \
		--constraint $(PINS) --editable '$(1)' \
	|| $(BIN)/python -m pip install --quiet --constraint $(PINS) --editable '$(1)'
# With PYTHONDONTWRITEBYTECODE set, as in many CI images, every job would compile the libraries again.
# Their own tests are half of them, and a few files are not meant to compile.
compile = $(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' .venv/lib workflow || true

# Through the environment, so that no character of a file's name means anything to the shell.
export STEPTURN_TRACKS := $(value TRACKS)
unexport TRACKS

.PHONY: run test test-all lint bench install cluster docs pins wheel

run: .venv/installed
	@$(BIN)/stepturn run $(if $(value TRACKS),"$$STEPTURN_TRACKS",--config config.yaml)

PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

test: .venv/installed-dev
	$(PYTEST) -m 'not slow'

test-all: .venv/installed-dev
	$(PYTEST)

lint: .venv/installed-dev
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed
	$(BIN)/python benchmarks/speed.py $(SPEED)
	$(BIN)/python benchmarks/against_release.py $(RELEASE)
	$(BIN)/python benchmarks/options.py
	$(BIN)/python benchmarks/spare_state.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/checking.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/workflow.py planning

install: .venv/installed

cluster: .venv/installed
	@$(call install,.[cluster])

wheel: .venv/installed-dev
	$(BIN)/python tools/platform_wheel.py dist

docs: .venv/installed
	$(BIN)/python -m stepturn.config.reference > docs/keys.md

pins: .venv/installed
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev pyproject.toml --output-file $(PINS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' || { \
		echo "stepturn needs Python 3.11, 3.12 or 3.13. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(PINS) | $(BIN)/pip
	@echo "Installing stepturn into .venv, which takes under a minute."
	@$(call install,.)
	@$(compile)
	@touch $@

.venv/installed-dev: pyproject.toml $(PINS) | $(BIN)/pip
	@echo "Installing stepturn and its test tools into .venv."
	@$(call install,.[dev])
	@$(compile)
	@touch $@ .venv/installed
