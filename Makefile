# Each target first installs the system packages that it lacks, and says so.

.PHONY: demo test lint-scripts

# Generates a plant and opens it; without a display, writes a picture and prints frame times.
demo:
	@scripts/setup.sh demo
	@scripts/demo.sh

test:
	@scripts/setup.sh test
	cargo test --workspace --locked

lint-scripts:
	@scripts/setup.sh lint
	scripts/lint.sh
