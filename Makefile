.PHONY: run test test-slow test-large test-newest test-vendure test-pretix test-package test-images dist packages bench chaos mutants upgrade record-release servers

# A whole sale on this machine. Flags go in ARGS, as in: make run ARGS='--listen 127.0.0.1:9000'
run: servers
	cargo run --profile quick --locked -- dev $(ARGS)

# Most tests wait for servers, so more of them run at once than there are cores.
test test-newest: export RUST_TEST_THREADS ?= $(shell cores=$$(getconf _NPROCESSORS_ONLN); echo $$((cores > 12 ? 16 : cores + 4)))
RUN_TESTS = cargo test --locked -- --skip chaos:: --skip gateway::pages:: --skip at_full_size --skip pretix::
# The fault runs judge how soon buyers are answered, so they have the machine to themselves.
RUN_SLOW_TESTS = cargo test --locked --test it gateway::pages:: && cargo test --locked --test it chaos::

test: servers
	$(RUN_TESTS)

# The pages in a browser, and three short fault runs.
test-slow: servers
	$(RUN_SLOW_TESTS)

# Cancels a sale of 100,000 orders, and adds a million codes.
test-large: servers
	cargo build --release --locked
	DOORBUSTER_PROGRAM=$(CURDIR)/target/release/doorbuster cargo test --locked --test it at_full_size -- --nocapture

# `test` and `test-slow`, on the newest Valkey, NATS and Postgres.
test-newest: servers
	newest=$$(scripts/newest-servers) && export PATH=$$newest:$$PATH && $(RUN_TESTS) && $(RUN_SLOW_TESTS)

# The Vendure plugin, between real Vendure and this checkout. It needs Node.
test-vendure: servers packages
	cargo build --locked
	npm test --prefix integrations/vendure

# Real pretix behind nginx and a waiting room, with a browser and a crowd of 50,000.
test-pretix: servers
	@scripts/apt-install nginx-light chromium python3-venv
	npm ci --silent
	python3 -m venv target/pretix
	target/pretix/bin/pip install --quiet --disable-pip-version-check 'pretix==2026.10.*'
	mkdir -p target/pretix/data
	cargo build --release --locked
	DOORBUSTER_PROGRAM=$(CURDIR)/target/release/doorbuster cargo test --locked --test it pretix:: -- --nocapture

# A .deb, a tarball and their checksums, in target/dist.
dist:
	@scripts/apt-install dpkg-dev
	cargo build --release --locked
	scripts/dist target/release/doorbuster target/dist

# That package on a new Debian in QEMU. This and the next need root.
test-package:
	cargo build --release --locked
	tests/package/run target/release/doorbuster

# The Dockerfile and the compose file, in Podman.
test-images:
	tests/images/run

# The client and the Vendure plugin, as files for `npm install`.
packages:
	mkdir -p target/packages
	npm ci --silent
	npm pack --silent --workspace client --pack-destination target/packages
	cd integrations/vendure && npm ci --silent && npm pack --silent --pack-destination ../../target/packages

# Sections go in ARGS, as in: make bench ARGS='throughput drop'
bench: servers
	@scripts/apt-install nginx-light libnginx-mod-http-lua lua-nginx-redis lua-cjson haproxy
	cargo bench --locked --bench compare -- $(ARGS)

chaos: SEEDS ?= 1-200
chaos: servers
	cargo build --release --locked
	DOORBUSTER_PROGRAM=$(CURDIR)/target/release/doorbuster CHAOS_SEEDS=$(SEEDS) CHAOS_AT_ONCE=$${CHAOS_AT_ONCE:-5} \
		cargo test --locked --test it the_promises_hold_under_faults -- --nocapture

# Removes one safeguard at a time, and requires that the fault run notices.
mutants: servers
	scripts/mutants

# The commit of the last release.
RELEASE ?= 2a3f7bf

# Rolls a fleet from that release to this checkout in the middle of a sale.
upgrade: SEEDS ?= 1-12
upgrade: servers
	released=$$(scripts/build-release $(RELEASE)) && UPGRADE_FROM=$$released CHAOS_SEEDS=$(SEEDS) \
		cargo test --locked --test it the_promises_hold_while_the_fleet_is_upgraded -- --nocapture

# Records what that release stores and offers, for `make test` to hold later code against.
record-release: servers
	released=$$(scripts/build-release $(RELEASE)) && \
		DOORBUSTER_PROGRAM=$$released RECORD_INTO=$(CURDIR)/tests/released/$(RELEASE) \
		cargo test --locked --test it everything_that_a_release_offered

servers:
	@scripts/install-servers
