# Needs only Python 3.11+ and make. Each target sets up the virtual environment that it uses.
PYTHON ?= python3
USER_ENV := .venv
DEV_ENV := .venv-dev
DEV := $(DEV_ENV)/bin

.PHONY: demo test test-all test-lowest coverage lint wheel-check bench vscode clean

demo: $(USER_ENV)/installed
	$(USER_ENV)/bin/rtdsl solve examples/dexamethasone/recovery.rt

test: $(DEV_ENV)/installed
	$(DEV)/pytest -n auto --maxprocesses 4 -m "not slow"

test-all: $(DEV_ENV)/installed
	$(DEV)/pytest -n auto --maxprocesses 4

# The oldest release series of each library that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/lowest.txt --editable ".[test]"
	.venv-lowest/bin/pytest -n auto --maxprocesses 4

# Solvers and sweeps run in other processes, which pyproject.toml has coverage follow.
coverage: $(DEV_ENV)/installed
	$(DEV)/pytest -n auto --maxprocesses 4 --cov --cov-report=term:skip-covered --cov-report=html

lint: $(DEV_ENV)/installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

wheel-check: $(DEV_ENV)/installed
	bash .ci/wheel-check $(DEV)/python

# `make bench DATA=folder` adds the real tables; `GROUPS=large` runs only some.
bench: $(USER_ENV)/installed
	$(USER_ENV)/bin/python benchmarks/run.py $(if $(DATA),--data "$(DATA)") $(GROUPS)

# Writes editors/vscode/rtdsl.vsix. Only this target needs Node.
vscode:
	cd editors/vscode && npm install --no-audit --no-fund && npm run package

clean:
	rm -rf $(USER_ENV) $(DEV_ENV) .venv-lowest build dist *.egg-info

$(USER_ENV)/installed: EXTRAS =
$(DEV_ENV)/installed: EXTRAS = [test,lint]
%/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtdsl needs Python 3.11+: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS)"
	touch $@
