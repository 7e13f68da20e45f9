# A thin layer over the `aepkit` command. Values reach it through the environment, so stay text.
PYTHON ?= python3
PRESET ?= paper
BUDGET ?= 60
export PRESET BUDGET SWEEP OUT SCHEDULER

# Use an active conda environment if aepkit is installed in it, and otherwise make .venv.
ifeq ($(shell test -x "$$CONDA_PREFIX/bin/aepkit" && echo yes),yes)
BIN := $$CONDA_PREFIX/bin
READY :=
else
BIN := $$PWD/.venv/bin
READY := .venv/.installed
endif
RUN := "$(BIN)/python"
CLUSTER := $${SCHEDULER:+--scheduler "$$SCHEDULER"}
OPTIONS := $${OUT:+--out "$$OUT"} $(CLUSTER)

.PHONY: help figures recompute verify refresh sweep lab lab-check test bench clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-11s %s\n", $$1, $$2}' Makefile

.venv/.installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("aepkit needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv .venv
	$(RUN) -m pip install --quiet -r requirements.lock
	$(RUN) -m pip install --quiet --no-deps --editable .
	@touch $@

figures: $(READY) ## All figures and the claims table; FIG=6 for one, PRESET=quick for small rings
	@$(RUN) -m aepkit figures $(FIG) --preset "$$PRESET" $(OPTIONS)

recompute: $(READY) ## Simulate all the data again, resumably; FIG=paper for the ten figures only
	@$(RUN) -m aepkit recompute $(FIG) $(OPTIONS)

verify: $(READY) ## Repeat a sample of the stored runs; BUDGET=core-seconds, or all
	@$(RUN) -m aepkit verify --budget "$$BUDGET"

refresh: $(READY) ## Rewrite the committed figures and notebook outputs; PUBLISH=1 for data/ too
	@$(RUN) -m aepkit refresh $(FIG) $(if $(PUBLISH),--publish) $(CLUSTER)

sweep: $(READY) ## Run SWEEP=file.yml; DRY=1 only lists its points
	@$(RUN) -m aepkit sweep "$$SWEEP" $(if $(DRY),--dry-run) $(OPTIONS)

lab: $(READY) ## Open the notebooks in JupyterLab; LAB=... passes it options
	PATH="$(BIN):$$PATH" $(RUN) -m jupyterlab $(LAB) notebooks/00_index.ipynb

lab-check: $(READY) ## Drive the explorer in JupyterLab with Chromium, and take a screenshot
	$(RUN) -m pytest -q -s -m browser

test: export OPENBLAS_NUM_THREADS = 1
test: $(READY) ## ruff, mypy, pytest, nbval, the quick preset from nothing, verify, and the wheel
	$(RUN) -m ruff check .
	$(RUN) -m mypy
	$(RUN) -m pytest -q -n 2
	$(RUN) -m pytest -q -n 2 --dist loadscope --nbval-lax --nbval-current-env notebooks/*.ipynb
	rm -rf build/quick
	AEPKIT_STORE=build/quick/store $(RUN) -m aepkit figures --preset quick --out build/quick
	$(RUN) -m aepkit verify --budget 20
	$(RUN) -m pytest -q -m wheel

bench: $(READY) ## Time the samplers against the baselines (use an idle machine)
	$(RUN) benchmarks/bench.py

clean: ## Remove the executed notebooks; stored simulations stay
	rm -rf build figures/executed figures/*/executed
