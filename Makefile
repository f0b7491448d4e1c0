PG_CONFIG ?= pg_config
CARGO ?= cargo
CARGO_TARGET_DIR ?= target

# Expanded only in recipes: on a fresh machine, pg_config does not exist until `deps` has run.
pg_config_path = $(or $(shell command -v '$(PG_CONFIG)'), \
	$(error $(PG_CONFIG) was not found: run `make deps`, or set PG_CONFIG))
pg_found = $(shell '$(pg_config_path)' --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/')
pg_major = $(or $(filter $(pg_majors),$(pg_found)), \
	$(error $(PG_CONFIG) is that of PostgreSQL $(pg_found), not one of $(pg_majors): set PG_CONFIG))
pg_majors = 15 16 17 18
installed_library = $(DESTDIR)$(shell '$(pg_config_path)' --pkglibdir)/geoblock.so
extensions = $(DESTDIR)$(shell '$(pg_config_path)' --sharedir)/extension
pg_cargo = PGRX_PG_CONFIG_PATH='$(abspath $(pg_config_path))' \
	C_INCLUDE_PATH='$(CURDIR)/src/pg/include'"$${C_INCLUDE_PATH:+:$$C_INCLUDE_PATH}" $(CARGO)
# Without apt, the programs that were missing are in a conda environment.
tools_cargo = PATH="$$PATH:$$(scripts/conda-packages tools)/bin" $(CARGO)
python_tools = $(shell scripts/python-tools mypy==2.5.0 ruff==0.17.8)

# Each version's library is kept, with a checksum of what it was built from.
library = $(CARGO_TARGET_DIR)/pg$(pg_major)/geoblock.so
checksum = $(shell { '$(pg_config_path)' --version --bindir; \
	find src Cargo.toml Cargo.lock -type f | LC_ALL=C sort | xargs cat; } | cksum)

# The versions that `make test-upgrade` and `make bench-versions` take.
FROM ?= 15
TO ?= 18
with_both = old=$$(scripts/postgresql $(FROM)) && $(MAKE) ready PG_CONFIG="$$old" \
	&& new=$$(scripts/postgresql $(TO)) && $(MAKE) ready PG_CONFIG="$$new" && OLD_PG_CONFIG="$$old" PG_CONFIG="$$new"

export PG_CONFIG

.PHONY: all current install uninstall package deps ready test test-versions test-upgrade test-clean-root \
	lint lint-library demo bench bench-versions soak psql clean

all:
	$(pg_cargo) build --locked --release --features pg$(pg_major)
	@install -D '$(CARGO_TARGET_DIR)/release/libgeoblock.so' '$(library)'
	@echo '$(checksum)' > '$(library).from'

# Root often has no cargo, so this builds only if `make` has left nothing current.
current:
	@test -f '$(library)' && grep -qsxF '$(checksum)' '$(library).from' || $(MAKE) --no-print-directory all

install: current
	install -D -m 755 '$(library)' '$(installed_library)'
	install -D -m 644 -t '$(extensions)' geoblock.control sql/geoblock--*.sql

uninstall:
	rm -f '$(installed_library)' '$(extensions)/geoblock.control' '$(extensions)'/geoblock--*.sql

package:
	@scripts/install-packages --build-only dpkg-dev zip
	@$(MAKE) --no-print-directory current
	@scripts/make-archive '$(CARGO_TARGET_DIR)/package'
	@scripts/make-package '$(CARGO_TARGET_DIR)/package'

deps:
	@scripts/install-packages --build-only

ready:
	@scripts/install-packages
	@$(MAKE) --no-print-directory current

# With ONLY, the server tests that have one of its words in their names.
test: ready
	$(tools_cargo) test $(if $(ONLY),--test server -- $(ONLY))

test-versions: deps
	for major in $(pg_majors); do \
		config=$$(scripts/postgresql $$major) && $(MAKE) test PG_CONFIG="$$config" || exit; \
	done
	$(MAKE) test-upgrade

test-upgrade: deps
	$(with_both) $(tools_cargo) test --test upgrade

# Needs root. See the script for SUITE and ACCOUNT.
test-clean-root:
	scripts/test-clean-root

demo psql:
	@scripts/install-packages --demo
	@$(MAKE) --no-print-directory current
	$(tools_cargo) run --quiet --example $@ -- $(ONLY)

bench: ready
	$(tools_cargo) run --quiet --example bench -- $(ONLY)

bench-versions: deps
	$(with_both) $(tools_cargo) run --quiet --example bench -- versions

soak: ready
	$(tools_cargo) run --example soak
	$(tools_cargo) run --example differential

# What depends on the server's version.
lint-library:
	$(pg_cargo) clippy --lib --features pg$(pg_major) -- --deny warnings

lint:
	$(CARGO) fmt --check
	$(CARGO) clippy --all-targets --test upgrade -- --deny warnings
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
