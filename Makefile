# Each target first installs the system packages that it lacks, and says so.

.PHONY: demo test test-shared test-windows dist lint-targets lint-scripts bench bench-culling bench-trees bench-setup

# Generates a plant and opens it; without a display, writes a picture and prints frame times.
demo:
	@scripts/setup.sh demo
	@scripts/demo.sh

test:
	@scripts/setup.sh test
	cargo test --workspace --locked
	CATWALK_TEST_TUNING=gpu cargo test --workspace --locked --test drawing

# The tests that read other people's files from ../shared, and fail without them.
test-shared:
	@scripts/setup.sh test
	cargo test --workspace --locked --tests -- --ignored

# Builds for Windows, and runs the tests under Wine.
test-windows:
	@scripts/setup.sh test
	@scripts/setup.sh windows
	scripts/test-windows.sh $(ARGS)

# Writes archives for Linux and Windows into target/dist. `make dist ARGS=--help` lists the options.
dist:
	@scripts/setup.sh dist
	python3 -B scripts/dist.py $(ARGS)

# Runs clippy for Windows and macOS.
lint-targets:
	scripts/lint-targets.sh

lint-scripts:
	@scripts/setup.sh lint
	scripts/lint.sh

# The benchmarks print Markdown. `make bench ARGS=--help` lists the options of each.
BENCH = @target/bench-venv/bin/python -B

# Frames, building, file size and decoding, beside Embree, F3D and meshoptimizer.
bench: bench-setup
	@scripts/setup.sh peers
	$(BENCH) benches/speed.py $(ARGS)

# Table 1 of the culling paper.
bench-culling: bench-setup
	$(BENCH) benches/culling.py $(ARGS)

# The three vertex-tree builders, and the bunny beside the thesis.
bench-trees: bench-setup
	$(BENCH) benches/trees.py $(ARGS)

bench-setup:
	@scripts/setup.sh bench
	@scripts/bench-venv.sh
