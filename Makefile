# Each target sets up what it needs in $(VENV). All that it asks of the machine is Python 3.11 or later.
VENV ?= .venv
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := $(abspath $(VENV))/bin
PIP := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check
KERNELS := $(wildcard momentcli/backends/kernels/source/*pp)
COMPILE := "$(BIN)/python" -m compileall -q momentcli

.PHONY: example install test lint bench clean

example: install
	"$(BIN)/momentcli" solve problems/pendulum.yaml --gap 1%

install: $(VENV)/.installed

test: $(VENV)/.installed-test
	"$(BIN)/python" -m pytest -q --numprocesses 2 --dist loadfile

lint: $(VENV)/.installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/clang-format" --dry-run --Werror $(KERNELS)
	"$(BIN)/mypy"

bench: $(VENV)/.installed-bench
	PATH="$(BIN):$$PATH" python benchmarks/run.py

clean:
	rm -rf .venv dist .mypy_cache .ruff_cache .pytest_cache .hypothesis momentcli/backends/kernels/*.so

$(VENV)/bin/pip:
	@test -n "$(PYTHON)" || { echo "momentcli needs Python 3.11 or later; install it, or set PYTHON." >&2; exit 1; }
	$(PYTHON) -m venv "$(VENV)"

$(VENV)/.installed: pyproject.toml $(KERNELS) | $(VENV)/bin/pip
	$(PIP) --editable .
	$(COMPILE)
	@touch "$@"

$(VENV)/.installed-%: pyproject.toml $(KERNELS) | $(VENV)/bin/pip
	$(PIP) --editable ".[$*]"
	$(COMPILE)
	@touch "$@" "$(VENV)/.installed"
