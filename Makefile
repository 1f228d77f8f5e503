PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# `make run` keeps its site apart from any real one, and listens on loopback only.
DEMO_HOME ?= .demo/$(if $(PRIVATE),private,public)
FROM ?= examples/care-of-collections
PORT ?= 8080
export FROM

SOLR_HOME ?= .solr/home
SOLR_PORT ?= 8983

.PHONY: run cluster test irods-suite kills lint bench docs solr

run: $(VENV)/has-fonds
	@case "$$FROM" in "~"/*) FROM="$$HOME/$${FROM#"~"/}";; esac; \
	test -e "$$FROM" || { echo "$$FROM does not exist" >&2; exit 1; }; \
	echo "Loading $$FROM, $(if $(PRIVATE),for admin alone,readable without signing in (PRIVATE=1 serves a private copy))"; \
	$(BIN)/fonds --home $(DEMO_HOME) put "$$FROM" $(if $(PRIVATE),,--public) \
		|| echo "Going on without the files named above."
	@$(BIN)/fonds --home $(DEMO_HOME) wait
	@exec $(BIN)/fonds --home $(DEMO_HOME) serve --port $(PORT)

# Two nodes behind nginx, on PostgreSQL, S3 and SolrCloud, until Ctrl-C. Nothing of it is kept.
cluster: $(VENV)/has-test .solr/classpath
	@exec $(BIN)/python -m tests.support.cluster $(PORT)

test: $(VENV)/has-test $(VENV)/with-eulfedora
	$(BIN)/python -m pytest -n auto --dist worksteal $(ARGS)

irods-suite: $(VENV)/has-test
	$(BIN)/python -m tests.support.irods_suite $(ARGS)

kills: $(VENV)/has-test
	KILLS=200 $(BIN)/python -m pytest -s tests/test_crashes.py -k killed_at_random

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-test
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/has-fonds
	$(BIN)/python -m fonds.cli.reference > docs/cli.md
	$(BIN)/python -m fonds.microservices

# A Solr 9 on loopback, until Ctrl-C. It needs Maven and a JDK of version 17 or later.
solr: .solr/classpath
	@exec java -Xmx1g -cp "$$(cat $<)" deploy/solr/LocalSolr.java "$(SOLR_HOME)" $(SOLR_PORT)

.solr/classpath: deploy/solr/pom.xml
.irods4j/classpath: tests/gridstore/irods/pom.xml
.solr/classpath .irods4j/classpath:
	mvn --batch-mode --quiet --file $< -Dmdep.outputFile="$(CURDIR)/$@" -Dmdep.regenerateFile \
		org.apache.maven.plugins:maven-dependency-plugin:3.6.1:build-classpath

# The accessibility checker, for the tests in a browser. It needs npm.
.axe/ready:
	npm install --silent --no-save --no-package-lock --prefix .axe axe-core@4.14.1
	@touch $@

# An OpenID provider, for the tests of signing in. It needs npm.
.oidc/ready:
	npm install --silent --no-save --no-package-lock --prefix .oidc oidc-provider@8.8.1
	@touch $@

# The OCFL validator, apart from the rest: it pins another botocore than fonds is tested with.
.ocfl/ready:
	$(PYTHON) -m venv .ocfl
	.ocfl/bin/python -m pip install --quiet ocfl-py==2.1.0
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fonds needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.$(if $(filter fonds,$*),,[$*])'
	@touch $@

# Its declared dependency pycrypto no longer builds; the test extra has what it really needs.
$(VENV)/with-eulfedora: $(VENV)/has-test
	$(BIN)/python -m pip install --quiet --no-deps eulfedora==1.7.2
	@touch $@
