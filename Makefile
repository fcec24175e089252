VENV ?= .venv
BIN := $(VENV)/bin

# Tests of the public benchmark files skip unless NDP_GYM_DATA names a folder that holds them.
ifneq ($(wildcard ../shared/data),)
export NDP_GYM_DATA ?= $(abspath ../shared/data)
endif

# Libraries are installed without bytecode. If none could be kept, every process would compile torch afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest wheel lint browser docs

demo: $(VENV)/installed
	$(BIN)/ndp-gym solve siouxfalls-add-25-50 --method ga --agent road-gnn --seconds 10 --plot demo.png

# The wheel is checked meanwhile, since installing and linting leave a core free.
test:
	$(MAKE) -j3 pytest wheel docs

# Any warning, such as a broken link, fails it.
docs: $(VENV)/installed
	$(BIN)/python -m mkdocs build --strict

pytest: lint $(BEFORE_PYTEST)
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

# For the tests of the report, which skip without it outside CI. It needs root on Debian, so only .ci/run asks for it.
browser:
	command -v chromium || (apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -qq -y --no-install-recommends chromium fonts-dejavu-core >/dev/null)

wheel:
	python3 tests/release/check_install.py wheel

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/installed: pyproject.toml constraints.txt
	python3 -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e ".[dev]"
	touch $@
