# Every target sets up what it needs. What has to be recomputed is decided by peterlin, not by file dates.
TABLES := $(addprefix table,1 2 3 4 5 6 7 8)
FIGURES := $(addprefix figure,1 2 3 4 5 6) eigenvalues errors
STUDIES := $(addprefix study-,eps degree lifted example2 positivity keep-positive time-order work)
ARTIFACTS := all $(TABLES) $(FIGURES) report studies reference $(STUDIES)
OPTIONS := $(if $(filter-out 0,$(QUICK)),--quick) $(if $(JOBS),--jobs $(JOBS)) $(if $(SOLVER),--solver $(SOLVER))
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses $(or $(JOBS),2) --dist worksteal
# The longest first, since they run side by side.
BUILDERS := third_dimension swell process heat instabilities error_bars real_fluids cylinder manufactured cavity contraction drag_curves instruments \
	viscoelastic_cylinder schaefer_turek cross_slot start_up steady_shear sphere round_exact melt
QUICK_TESTS := $(addprefix tests/,mesh/test_locating.py pointwise model/fluids/test_models.py assembly/test_cellwise.py \
	model/test_plates.py discretisation/test_implicit.py discretisation/test_positivity.py test_promises.py)

.PHONY: help env test test-all test-quick lint check update-check bench validation robustness api $(ARTIFACTS)
.NOTPARALLEL:

help:
	@echo "make all                  every table and figure of the paper, and docs/reproduction.md"
	@echo "make table1 ... table8    one table; likewise figure1 ... figure6, eigenvalues, errors, report"
	@echo "make studies              the experiments of docs/studies.md; or one of"
	@echo "                          $(STUDIES)"
	@echo "make reference            the converged solution of Example 2 that the studies measure against"
	@echo "make check                recompute and redraw the paper, and compare with what is committed"
	@echo "make update-check         store new numbers, after a change that is meant to move them"
	@echo "make test | test-all      tests of every feature, in under 10 minutes | the whole suite"
	@echo "make test-quick           a few of them, for use between edits"
	@echo "make lint                 ruff, mypy and the direction of imports"
	@echo "make bench | validation   the figures of docs/performance.md | docs/validation.md"
	@echo "make robustness SEED=1    200 random flows against independent answers; CASES=N for another number,"
	@echo "                          ONLY=flows, bars, stability, transients, heat, jets, waves, ducts or files for one group"
	@echo "make api                  docs/api.md, from the docstrings"
	@echo "make env                  only set up .venv"
	@echo "QUICK=1 gives coarse versions, in quick/. JOBS=N limits the runs at a time."
	@echo "SOLVER=monolithic solves by Firedrake's stock SCPC, in place of Slate with reused factors."

env:
	@install/install.sh

$(ARTIFACTS): env
	$(BIN)/peterlin reproduce $@ $(OPTIONS)

check: env
	$(BIN)/peterlin check $(OPTIONS)

update-check: env
	$(BIN)/peterlin check --update --reuse $(OPTIONS)

test: env
	$(PYTEST) -m "not slow"

# ONLY=slow leaves out what `make test` has run.
test-all: env
	@command -v pdflatex >/dev/null && kpsewhich booktabs.sty >/dev/null || \
		install/apt.sh texlive-latex-base texlive-latex-recommended || \
		echo "Going on without LaTeX: the one test that compiles the tables will fail."
	$(PYTEST) $(if $(ONLY),-m "$(ONLY)")

test-quick: env
	$(PYTEST) -m "not slow" $(QUICK_TESTS)

lint: env
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/python -m mypy
	$(BIN)/python -c 'from importlinter.cli import lint_imports_command as lint; lint()' --no-cache

bench: env
	$(BIN)/python benchmarks/bench.py

validation: env
	printf '%s\n' $(BUILDERS) | PYTHONPATH=docs:demos xargs -P $(or $(JOBS),2) -I NAME $(BIN)/python -m builders.NAME

robustness: env
	PYTHONPATH=benchmarks $(BIN)/python -m robustness --seed $(or $(SEED),1) --cases $(or $(CASES),200) --jobs $(or $(JOBS),2) \
		$(if $(ONLY),--group $(ONLY))

api: env
	PYTHONPATH=docs $(BIN)/python -m builders.api
