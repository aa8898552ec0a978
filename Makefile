# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal
KERNELS := $(wildcard glmalo_cy/*/*.pyx glmalo_cy/*/*.px[di] glmalo_cy/*/*.[ch])

.PHONY: demo test test-quick test-checked test-matrix test-r docs pictures lint bench clean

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

# adelie pins an old NumPy, so it gets an environment of its own.
bench: .venv/installed
	-test -d .venv/adelie || { $(PYTHON) -m venv .venv/adelie && .venv/adelie/bin/pip install -q adelie skglm threadpoolctl; }
	$(BIN)/python benchmarks/compare.py --adelie-python .venv/adelie/bin/python --chart docs/images/speed.png
	$(BIN)/python benchmarks/compare.py --adelie-python .venv/adelie/bin/python --simulated --paths-only
	-test -d .venv/glmstar || { $(PYTHON) -m venv .venv/glmstar && .venv/glmstar/bin/pip install -q glmstar threadpoolctl; }
	$(BIN)/python benchmarks/tuning.py --peer-python .venv/glmstar/bin/python
	$(BIN)/python benchmarks/penalties.py --peer-python .venv/adelie/bin/python
	$(BIN)/python benchmarks/formulas.py
	$(BIN)/python benchmarks/serving.py
	$(BIN)/python -m pip install --quiet glum
	$(BIN)/python benchmarks/tariffs.py
	$(BIN)/python benchmarks/mixed_table.py
	$(BIN)/python benchmarks/genotypes.py --adelie-python .venv/adelie/bin/python
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/scaling.py --cv
	$(BIN)/python benchmarks/scaling.py --alo
	$(BIN)/python benchmarks/updates.py
	$(BIN)/python benchmarks/constants.py
	$(BIN)/python benchmarks/trust.py
	$(BIN)/python benchmarks/inference.py
	$(BIN)/python benchmarks/kernel.py
	$(BIN)/python benchmarks/graph.py
	$(BIN)/python benchmarks/from_r.py
	$(BIN)/python benchmarks/large_data.py
	$(BIN)/python benchmarks/cluster.py

clean:
	rm -rf .venv build dist demo-output *.egg-info glmalo_cy/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	@echo "Installing into .venv; compiling the kernels takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
