PYTHON ?= python3
PRESET ?= quick
FIG ?=
LAB ?=
RUN := .venv/bin/python
READY := .venv/.installed

.PHONY: help figures test lab bench clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' Makefile

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("aepkit needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv .venv
	$(RUN) -m pip install --quiet -r requirements.lock
	$(RUN) -m pip install --quiet --no-deps --editable .
	@touch $@

figures: $(READY) ## Draw all ten figures into figures/, or one with FIG=6
	$(RUN) -m aepkit.build --preset "$(PRESET)" $(FIG)

test: $(READY) ## Run ruff, mypy, pytest, and nbval over every notebook
	$(RUN) -m ruff check .
	$(RUN) -m mypy
	$(RUN) -m pytest -q
	$(RUN) -m pytest -q --nbval-lax --nbval-current-env notebooks/*.ipynb

lab: $(READY) ## Open the notebooks in JupyterLab; LAB=... passes it options
	PATH="$$PWD/.venv/bin:$$PATH" $(RUN) -m jupyterlab $(LAB) notebooks/00_index.ipynb

bench: $(READY) ## Time the simulator against the baselines (use an idle machine)
	$(RUN) benchmarks/bench.py

clean: ## Remove the executed notebooks; stored simulations stay
	rm -rf build
