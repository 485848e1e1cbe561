# Every target sets up what it needs. What has to be recomputed is decided by peterlin, not by file dates.
TABLES := $(addprefix table,1 2 3 4 5 6 7 8)
FIGURES := $(addprefix figure,1 2 3 4 5 6) eigenvalues errors
STUDIES := $(addprefix study-,eps degree positivity keep-positive time-order work)
ARTIFACTS := all $(TABLES) $(FIGURES) report studies $(STUDIES)
OPTIONS := $(if $(filter-out 0,$(QUICK)),--quick) $(if $(JOBS),--jobs $(JOBS))
BIN := .venv/bin

.PHONY: help env test lint check update-check bench validation $(ARTIFACTS)
.NOTPARALLEL:

help:
	@echo "make all                  every table and figure of the paper, and docs/reproduction.md"
	@echo "make table1 ... table8    one table; likewise figure1 ... figure6, eigenvalues, errors, report"
	@echo "make studies              the experiments of docs/studies.md; or one of"
	@echo "                          $(STUDIES)"
	@echo "make check                recompute the paper, and compare with the stored numbers"
	@echo "make update-check         store new numbers, after a change that is meant to move them"
	@echo "make test | lint          the tests | ruff and mypy"
	@echo "make bench | validation   the figures of docs/performance.md | docs/validation.md"
	@echo "make env                  only set up .venv"
	@echo "QUICK=1 gives coarse versions, in quick/. JOBS=N limits the runs at a time."

env:
	@install/install.sh

$(ARTIFACTS): env
	$(BIN)/peterlin reproduce $@ $(OPTIONS)

check: env
	$(BIN)/peterlin check $(OPTIONS)

update-check: env
	$(BIN)/peterlin check --update --reuse $(OPTIONS)

test: env
	@command -v pdflatex >/dev/null && kpsewhich booktabs.sty >/dev/null || \
		install/apt.sh texlive-latex-base texlive-latex-recommended
	$(BIN)/python -m pytest --numprocesses $(or $(JOBS),2) --dist worksteal

lint: env
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/python -m mypy

bench: env
	$(BIN)/python benchmarks/bench.py

validation: env
	$(BIN)/python demos/schaefer_turek.py
	$(BIN)/python demos/steady_shear.py
	$(BIN)/python demos/viscoelastic_cylinder.py
