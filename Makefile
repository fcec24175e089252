VENV ?= .venv
BIN := $(VENV)/bin

# Tests of the public benchmark files skip unless NDP_GYM_DATA names a folder that holds them.
ifneq ($(wildcard ../shared/data),)
export NDP_GYM_DATA ?= $(abspath ../shared/data)
endif

.PHONY: demo test pytest wheel lint

demo: $(VENV)/installed
	$(BIN)/ndp-gym solve siouxfalls-add-25-50 --method ga --agent road-gnn --seconds 10 --plot demo.png

# The wheel is checked meanwhile, since installing and linting leave a core free.
test:
	$(MAKE) -j2 pytest wheel

pytest: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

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
