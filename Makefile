# make          build .venv, run the pipeline and print the leaderboard
# make test     run the tests
# make test-quick   run those that are not listed in tests/slow.txt
# make lint     run ruff, mypy, SQLFluff and import-linter, and lint-js
# make lint-js  run ESLint and tsc on the JavaScript; no other target needs Node
# make bench    measure speed and memory against the peers
# make fuzz     fuzz each parser with atheris
# make docs     rewrite dvc.yaml, params.yaml and the pages of docs/reference that come from the code
PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
export DVC_NO_ANALYTICS := 1
PIP := .venv/bin/python -m pip --disable-pip-version-check
INSTALL := PYTHONWARNINGS=ignore:Editable $(PIP) install --quiet --constraint constraints.txt
# The development tools are compiled as they are imported, which saves minutes, if that is kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: all install dev test test-quick lint lint-style lint-types lint-js bench fuzz docs constraints

all: install
	.venv/bin/dvc repro
	@echo
	@.venv/bin/szcorpus stage report
	@echo
	@echo 'Next, after `source .venv/bin/activate`:'
	@echo '  szcorpus info data/corpus'
	@echo '  szcorpus sql data/corpus "from seizures limit 5"'
	@echo '  szcorpus plot data/corpus siena/PN00-1'
	@echo 'The leaderboard is also a site: open data/site/index.html.'
	@echo 'For real data, name its folders in params.yaml and run `dvc repro`.'

install: .venv/installed .venv/linked

# An editable install joins the top-level folders into one package only while Python runs. Type checkers
# and editors need that package on disk, so here it is, made of links and put on Python's path.
# It is made anew when corpus/ gains or loses an entry.
LINKED := $(filter-out %/__pycache__,$(wildcard corpus/*)) \
  ingest queries plots models runner website viewer pipeline cli
.venv/linked: corpus | .venv/installed
	@rm -rf .venv/links && mkdir -p .venv/links/szcorpus
	@ln -s $(addprefix ../../../,$(LINKED)) .venv/links/szcorpus
	@for site in .venv/lib/python*/site-packages; do echo ../../../links > $$site/szcorpus.pth; done
	@touch $@

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  "szcorpus needs Python 3.11 or later; try: make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

# PyTorch is a download of several GB on Linux; with TORCH=no its tests are skipped instead.
TORCH ?= yes
dev: install .venv/installed-dev $(if $(filter no,$(TORCH)),,.venv/installed-torch)

.venv/installed-dev: .venv/installed
	$(INSTALL) --no-compile --editable '.[dev]'
	touch $@

# braindecode imports torchaudio, whose compiled part needs a CUDA build of PyTorch on Linux. That
# part is optional, and no test uses it.
.venv/installed-torch: .venv/installed
	$(INSTALL) --no-compile torch==2.13.0
	$(INSTALL) --no-compile accelerate braindecode lightning torchdata
	rm -f .venv/lib/python*/site-packages/torchaudio/lib/*.so
	touch $@

# The workers take all cores, so a library's own threads would only wait for each other.
PYTEST := OMP_NUM_THREADS=1 .venv/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
test: dev
	$(PYTEST) $(ARGS)

test-quick: dev
	$(PYTEST) --quick $(ARGS)

lint: lint-types lint-style lint-js

lint-style: dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/sqlfluff lint queries/sql
	.venv/bin/lint-imports --no-cache

lint-types: dev
	.venv/bin/mypy

lint-js: node_modules/.package-lock.json
	node_modules/.bin/eslint --max-warnings 0 viewer/static website/templates
	node_modules/.bin/tsc

node_modules/.package-lock.json: package-lock.json
	@command -v npm >/dev/null || { echo 'make lint-js needs Node 18.18 or later, with npm.'; exit 1; }
	npm ci

bench: dev
	.venv/bin/python -m benchmarks

FUZZ_SECONDS ?= 60
fuzz: dev
	$(PIP) install --quiet atheris
	.venv/bin/python -m tests.support.fuzz_with_atheris $(FUZZ_SECONDS)

docs: install
	.venv/bin/python -m docs.generate

# Made on Python 3.11, whose pins also hold on later versions. Typer 0.29 works too, but it
# imports pydantic, which adds 0.2 s to every command and so to every stage of the pipeline.
constraints:
	rm -rf build/pins && python3.11 -m venv build/pins
	build/pins/bin/pip install --quiet '.[dev]' torch==2.13.0 accelerate lightning torchdata \
	  braindecode 'typer<0.29'
	build/pins/bin/pip freeze --all --exclude szcorpus --exclude pip \
	  | sed 's/+cpu$$//' > constraints.txt
