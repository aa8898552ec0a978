# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal
KERNELS := $(wildcard glmalo_cy/*/*.pyx glmalo_cy/*/*.px[di] glmalo_cy/*/*.[ch])

.PHONY: demo test test-quick test-checked test-matrix test-r docs pictures lint bench install-r-for-bench clean

demo: .venv/installed
	$(BIN)/python examples/demo.py

test: .venv/installed
	$(PYTEST)

# A share of each folder's tests, seeded by the commit, with few examples for each property
test-quick: export GLMALO_TEST_SEED ?= $(shell git rev-parse --short=12 HEAD 2> /dev/null)
test-quick: .venv/installed
	GLMALO_TEST_SHARE=0.05 GLMALO_TEST_EXAMPLES=10 $(PYTEST) -m "not (needs_r or slow)"

# The whole suite, on kernels built with bounds checks and sanitizers
test-checked: .venv/installed
	GLMALO_TEST_SHARE=1 .ci/matrix checked

# Other Pythons, dependencies, compilers and processors, and the wheel
test-matrix: .venv/installed
	.ci/matrix

docs: .venv/installed
	$(BIN)/python -m pip install --quiet "mkdocs>=1.6,<2" "mkdocstrings[python]>=0.26"
	$(BIN)/mkdocs build

# The tutorials draw their own.
pictures: .venv/installed
	cd docs && for page in tutorial-*.md; do \
		../$(BIN)/python ../tests/helpers/doc_blocks.py $$page python | MPLBACKEND=agg ../$(BIN)/python - || exit; done
	mv docs/tutorial-*.png docs/images && rm docs/*.glmalo

# With the R that is first on the PATH. R CMD check succeeds in spite of warnings, so its verdict is
# read too. An empty repository and these settings keep it off the network. R 4.2 cannot check
# --as-cran without that, and Debian's has no tidymodels.
R_BUILD ?= build/r
AS_CRAN = $(shell Rscript -e 'if (getRversion() >= "4.5") cat("--as-cran")')
test-r: export _R_CHECK_FORCE_SUGGESTS_ = $(if $(AS_CRAN),true,false)
test-r: export _R_CHECK_COMPILATION_FLAGS_KNOWN_ = -march=nocona
test-r: export RETICULATE_PYTHON = $(CURDIR)/$(BIN)/python
test-r: export R_PROFILE_USER = $(CURDIR)/$(R_BUILD)/Rprofile
test-r: export _R_CHECK_CRAN_INCOMING_REMOTE_ = false
test-r: export _R_CHECK_SYSTEM_CLOCK_ = false
test-r: .venv/installed
	mkdir -p $(R_BUILD)/src/contrib && touch $(R_BUILD)/src/contrib/PACKAGES
	echo 'options(repos = c(CRAN = "file://$(CURDIR)/$(R_BUILD)"))' > $(R_BUILD)/Rprofile
	cd $(R_BUILD) && R CMD build $(CURDIR)/r_compat/rpkg
	cd $(R_BUILD) && R CMD check --no-manual $(AS_CRAN) glmalo_*.tar.gz
	! grep -E '^Status:.*(WARNING|ERROR$(if $(AS_CRAN),|NOTE))' $(R_BUILD)/glmalo.Rcheck/00check.log

# cython-lint looks for pycodestyle on the PATH.
lint: .venv/installed
	$(BIN)/python -m pip install --quiet ruff mypy cython-lint import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint glmalo_cy/*/*.pyx glmalo_cy/*/*.px[di]
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench` measures every figure of the manual, one script at a time; `make bench-graph` runs
# benchmarks/graph.py alone. Each script's tables are also kept in build/bench.
BENCHMARKS := tuning compare penalties tariffs mixed_table genotypes scaling updates formulas serving \
	from_r graph kernel inference trust large_data cluster
# The R whose glmnet is timed, and one that has bigsnpr
RSCRIPT ?= Rscript
BIGSNPR_RSCRIPT ?= Rscript
# adelie pins an old NumPy, so the peers in Python get environments of their own.
ADELIE ?= .venv/adelie/bin/python
GLMSTAR ?= .venv/glmstar/bin/python

bench:
	$(MAKE) --jobs=1 --keep-going $(BENCHMARKS:%=bench-%)

bench-tuning: OPTIONS = --rscript $(RSCRIPT) --peer-python $(GLMSTAR)
bench-compare: OPTIONS = --rscript $(RSCRIPT) --adelie-python $(ADELIE) --chart docs/images/speed.png
bench-penalties: OPTIONS = --peer-python $(ADELIE)
bench-genotypes: OPTIONS = --bigsnpr-rscript $(BIGSNPR_RSCRIPT) --adelie-python $(ADELIE)
bench-from_r: export R_LIBS = $(CURDIR)/build/bench/library
bench-from_r: install-r-for-bench
bench-tuning: $(GLMSTAR)
bench-compare bench-penalties bench-genotypes: $(ADELIE)
bench-tariffs bench-mixed_table: .venv/glum-installed

bench-%: SHELL = bash -o pipefail
bench-%: .venv/installed
	mkdir -p build/bench
	$(BIN)/python benchmarks/$*.py $(OPTIONS) | tee build/bench/$*.md

install-r-for-bench:
	mkdir -p build/bench/library
	R CMD INSTALL --clean --library=build/bench/library r_compat/rpkg

.venv/adelie/bin/python: | .venv/installed
	$(PYTHON) -m venv .venv/adelie
	$@ -m pip install --quiet adelie skglm threadpoolctl

.venv/glmstar/bin/python: | .venv/installed
	$(PYTHON) -m venv .venv/glmstar
	$@ -m pip install --quiet glmstar threadpoolctl

.venv/glum-installed: | .venv/installed
	$(BIN)/python -m pip install --quiet glum
	touch $@

clean:
	rm -rf .venv build dist demo-output *.egg-info glmalo_cy/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	@echo "Installing into .venv; compiling the kernels takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
