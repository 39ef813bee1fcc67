.PHONY: run test bench chaos servers

# A whole sale on this machine. Flags go in ARGS, as in: make run ARGS='--listen 127.0.0.1:9000'
run: servers
	cargo run --release --locked -- dev $(ARGS)

test: servers
	cargo test --locked

# Sections go in ARGS, as in: make bench ARGS='throughput drop'
bench: servers
	@scripts/apt-install nginx-light libnginx-mod-http-lua lua-nginx-redis lua-cjson
	cargo bench --locked --bench compare -- $(ARGS)

SEEDS ?= 1-200
chaos: servers
	cargo build --release --locked
	DOORBUSTER_PROGRAM=$(CURDIR)/target/release/doorbuster CHAOS_SEEDS=$(SEEDS) CHAOS_AT_ONCE=$${CHAOS_AT_ONCE:-5} \
		cargo test --locked --test it chaos -- --nocapture

servers:
	@scripts/install-servers
