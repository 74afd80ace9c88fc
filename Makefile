# Each target makes the virtual environment that it needs. Choose the interpreter with PYTHON=...
PYTHON ?= python3

.PHONY: reproduce test lint docs bench

reproduce: .venv/installed
	.venv/bin/harsim reproduce

test: .venv-test/installed
	.venv-test/bin/pytest -n 2 --dist worksteal -q

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy harsim experiments docs/tools
	.venv-test/bin/lint-imports

docs: .venv-test/installed
	.venv-test/bin/mkdocs build

bench: .venv-bench/installed
	.venv-bench/bin/python -m harsim.experiments.benchmarks $(if $(ONLY),--only $(ONLY))

.venv-test/installed: EXTRAS = [test,lint,docs]
.venv-bench/installed: EXTRAS = [bench]

# In the default editable mode, a clone named harsim hides the package from its parent folder.
%/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "harsim needs Python 3.11 or later. Try: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --editable ".$(EXTRAS)" --config-settings editable_mode=compat
	touch $@
