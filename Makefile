# The commands for building, trying and checking Tiercast. Each sets the machine up first.

CARGO ?= cargo
# One profile and the whole workspace, so that every command shares one build of the dependencies.
SCOPE := --release --workspace --locked
TIERCAST := $(or $(CARGO_TARGET_DIR),target)/release/tiercast
PYTHON_FILES := $(wildcard bench/*.py)
LINT_ENV := target/lint-env
BENCH_ENV := target/bench-env
PIP_INSTALL := python3 -m pip install --quiet --disable-pip-version-check --no-warn-conflicts --target

.PHONY: build setup test demo check lint bench
.NOTPARALLEL:

# Naming the examples turns on the features that tests ask of shared dependencies. Without that,
# `make test` would compile those dependencies a second time.
build: setup
	$(CARGO) build $(SCOPE) --bins --examples

setup:
	@scripts/setup

# The tests start the binaries, so those are built first.
test: build
	$(CARGO) test $(SCOPE)

demo: build
	$(TIERCAST) run scenarios/demo.toml
	$(TIERCAST) simulate scenarios/demo.toml --policy cooperative,cascade,s3fifo,gdsf,lru

# All that CI runs.
check: test lint

lint: $(if $(PYTHON_FILES),$(LINT_ENV)/bin/ruff)
	@scripts/setup shellcheck
	$(CARGO) fmt --all --check
	$(CARGO) clippy $(SCOPE) --all-targets -- -D warnings
	$(CARGO) check $(SCOPE) --all-targets
	shellcheck scripts/setup .ci/run
	$(if $(PYTHON_FILES),$(LINT_ENV)/bin/ruff check --no-cache $(PYTHON_FILES))
	$(if $(PYTHON_FILES),$(LINT_ENV)/bin/ruff format --no-cache --check $(PYTHON_FILES))

$(LINT_ENV)/bin/ruff:
	@python3 -m pip --version >/dev/null 2>&1 || scripts/setup python3-pip
	$(PIP_INSTALL) $(LINT_ENV) 'ruff==0.14.*'

# Each script in bench/ is given the tiercast binary, and can import libcachesim.
bench: build $(BENCH_ENV)/libcachesim
	$(CARGO) bench --workspace --locked --bench '*'
	set -e; for script in $(PYTHON_FILES); do \
	  PYTHONPATH=$(abspath $(BENCH_ENV)) python3 -B $$script $(TIERCAST); \
	done

$(BENCH_ENV)/libcachesim:
	@python3 -m pip --version >/dev/null 2>&1 || scripts/setup python3-pip
	$(PIP_INSTALL) $(BENCH_ENV) 'libcachesim==0.3.5'
