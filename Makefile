# A checkout of the "tests" folder of ircdocs/parser-tests.
PARSER_TESTS ?= ../shared/parser-tests
CARGO_TARGET_DIR ?= target
# Always the whole workspace: one package alone has other features, and would rebuild its dependencies.
BUILD = cargo build --release --locked --bins

.PHONY: run cluster deb test test-slow simulate soak fuzz bench bench-history
.PHONY: test-interop test-clients test-postgres test-disks test-atheme test-vectors
.PHONY: test-browser test-curl test-deploy test-install

# Builds and starts a server. Options go in ARGS: make run ARGS="--config FILE"
run:
	$(BUILD)
	exec "$(CARGO_TARGET_DIR)/release/ermine" run $(ARGS)

# Builds and starts a network of three nodes on loopback, until Ctrl-C.
cluster:
	$(BUILD)
	exec deploy/cluster "$(CARGO_TARGET_DIR)/release/ermine"

# Builds a Debian package in target/debian/.
deb:
	.ci/install dpkg-shlibdeps:dpkg-dev
	$(BUILD)
	deploy/debian/build "$(CARGO_TARGET_DIR)/release" "$(CARGO_TARGET_DIR)/debian"

# Needs only Rust and a C compiler.
test:
	cargo test --locked

# Fills the largest table to its limit.
test-slow:
	cargo test --locked --test core -- --ignored

# The simulator's long run: 20,000 seeds, and one network of 50 nodes.
simulate:
	$(BUILD)
	"$(CARGO_TARGET_DIR)/release/simulate" --seeds 20000
	"$(CARGO_TARGET_DIR)/release/simulate" --nodes 50

# Ten minutes for each target. An overflow panics in Ermine's own code; dependencies are not rebuilt.
# Options go in ARGS: make fuzz ARGS="lines masks --time 30s"
fuzz:
	cargo build --release --locked --bin fuzz --config profile.release.overflow-checks=true \
		--config 'profile.release.package."*".overflow-checks=false'
	"$(CARGO_TARGET_DIR)/release/fuzz" --out "$(CARGO_TARGET_DIR)/findings" $(ARGS)

# Three nodes under faults for 30 minutes: make soak ARGS="--minutes 5 --seed 7"
# ERMINE names another binary, and then nothing is built.
soak:
	$(if $(ERMINE),,$(BUILD))
	exec python3 tests/soak/soak.py --ermine "$(or $(ERMINE),$(CARGO_TARGET_DIR)/release/ermine)" $(ARGS)

test-interop: test-clients test-vectors test-postgres test-disks test-atheme test-browser test-curl test-deploy test-install

# Installs Debian's WeeChat, irssi and tmux if they are missing.
test-clients:
	.ci/install python3 openssl tmux irssi weechat-headless
	cargo build --locked --bins
	python3 tests/interop/clients.py "$(CARGO_TARGET_DIR)/debug/ermine"

# Installs Debian's PostgreSQL if it is missing.
test-postgres:
	tests/interop/postgres cargo test --locked --package ermine-storage -- --ignored
	tests/interop/postgres cargo test --locked --package ermine --test program -- \
		--ignored --test-threads 1 services_postgres::

# Mounts small file systems in a namespace of its own.
test-disks:
	unshare --map-root-user --mount \
		cargo test --locked --package ermine --test program -- --ignored services_disks::

# Installs Debian's atheme-services if it is missing.
test-atheme:
	.ci/install python3 atheme-services
	cargo test --locked --package ermine --test program -- --ignored import::

# Installs Debian's Chromium and npm if they are missing.
test-browser:
	cargo build --locked --bins
	tests/interop/browser/run "$(CARGO_TARGET_DIR)/debug/ermine"

# Runs the walk-through in docs/json.md.
test-curl:
	.ci/install curl jq
	cargo test --locked --package ermine --test program -- --ignored json_sessions::

# Installs Debian's Prometheus, HAProxy, nginx, certbot, Pebble and systemd if they are missing.
test-deploy:
	cargo build --locked --bins
	tests/interop/deploy/run "$(CARGO_TARGET_DIR)/debug/ermine"

# Tests the last commit, not the working tree. It takes the binaries out of target/debug, so it is last.
test-install:
	tests/interop/deploy/cargo-install "$(CARGO_TARGET_DIR)"

test-vectors:
	@if [ -d "$(PARSER_TESTS)" ]; then \
		PARSER_TESTS="$$(realpath "$(PARSER_TESTS)")" \
			cargo test --locked --test wire -- --ignored --nocapture vectors::; \
	else \
		echo "The parser vectors were NOT run: there is no folder $(PARSER_TESTS)."; \
		echo "Set PARSER_TESTS to a folder with the YAML files of ircdocs/parser-tests."; \
	fi

bench: bench-history
	bench/run $(ARGS)

bench-history:
	cargo run --release --locked -p ermine-services --example history_pages
