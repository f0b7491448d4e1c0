PG_CONFIG ?= pg_config
CARGO ?= cargo
CARGO_TARGET_DIR ?= target

# Expanded only in recipes: on a fresh machine, pg_config does not exist until `deps` has run.
pg_config_path = $(or $(shell command -v '$(PG_CONFIG)'), \
	$(error $(PG_CONFIG) was not found: run `make deps`, or set PG_CONFIG))
pg_found = $(shell '$(pg_config_path)' --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/')
pg_major = $(or $(filter $(pg_majors),$(pg_found)), \
	$(error $(PG_CONFIG) is that of PostgreSQL $(pg_found), not one of $(pg_majors): set PG_CONFIG))
pg_majors = 15 17
installed_library = $(DESTDIR)$(shell '$(pg_config_path)' --pkglibdir)/geoblock.so
extensions = $(DESTDIR)$(shell '$(pg_config_path)' --sharedir)/extension
pg_cargo = PGRX_PG_CONFIG_PATH='$(abspath $(pg_config_path))' $(CARGO)
python_tools = $(shell scripts/python-tools mypy==2.5.0 ruff==0.17.8)

library = $(CARGO_TARGET_DIR)/release/libgeoblock.so
# Names the server that the library was built for, so that `install` can tell without cargo.
built_for = $(CARGO_TARGET_DIR)/release/geoblock.built-for

export PG_CONFIG

.PHONY: all install uninstall package deps ready test test-clean-root lint demo bench soak psql clean

all:
	$(pg_cargo) build --release --features pg$(pg_major)
	@echo pg$(pg_major) > '$(built_for)'

# Root often has no cargo, so this builds only if `make` has left nothing current.
install:
	@test -f '$(library)' && grep -qsx pg$(pg_major) '$(built_for)' \
		&& test -z "$$(find src Cargo.toml Cargo.lock -type f -newer '$(built_for)')" \
		|| $(MAKE) --no-print-directory all
	install -D -m 755 '$(library)' '$(installed_library)'
	install -D -m 644 -t '$(extensions)' geoblock.control sql/geoblock--*.sql

uninstall:
	rm -f '$(installed_library)' '$(extensions)/geoblock.control' '$(extensions)'/geoblock--*.sql

package: deps
	@$(MAKE) --no-print-directory all
	@scripts/make-package '$(CARGO_TARGET_DIR)/package'

deps:
	@scripts/install-packages --build-only

ready:
	@scripts/install-packages
	@$(MAKE) --no-print-directory all

# What follows builds in the dev profile: a release build without the pg feature would replace the
# library that the server is about to load.
test: ready
	$(CARGO) test

# Needs root, and takes twenty minutes. See the script for SUITE and ACCOUNT.
test-clean-root:
	scripts/test-clean-root

demo: ready
	$(CARGO) run --quiet --example demo

bench: ready
	$(CARGO) run --quiet --example bench -- $(ONLY)

soak: ready
	$(CARGO) run --example soak
	$(CARGO) run --example differential

psql: ready
	$(CARGO) run --quiet --example psql -- $(ONLY)

lint:
	$(CARGO) fmt --check
	$(CARGO) clippy --all-targets -- --deny warnings
	$(pg_cargo) clippy --all-targets --features pg$(pg_major) -- --deny warnings
	shellcheck .ci/run scripts/* tests/formats/record
	'$(python_tools)/ruff' check --quiet
	'$(python_tools)/ruff' format --check --quiet
	'$(python_tools)/mypy' --strict --ignore-missing-imports --cache-dir '$(CARGO_TARGET_DIR)/mypy' bench/peers

clean:
	$(CARGO) clean

# `make bench L1 L2` means `make bench ONLY='L1 L2'`, and likewise for `psql`.
ifneq ($(filter bench psql,$(firstword $(MAKECMDGOALS))),)
names := $(wordlist 2,$(words $(MAKECMDGOALS)),$(MAKECMDGOALS))
ifneq ($(names),)
override ONLY += $(names)
.PHONY: $(names)
$(names): ; @:
endif
endif
