.PHONY: run test servers

# A whole sale on this machine. Flags go in ARGS, as in: make run ARGS='--listen 127.0.0.1:9000'
run: servers
	cargo run --release --locked -- dev $(ARGS)

test: servers
	cargo test --locked

servers:
	@scripts/install-servers
