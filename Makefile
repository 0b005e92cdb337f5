# Each target first installs the system packages that it lacks, and says so.

.PHONY: demo test test-step test-shared test-drivers test-gpu test-windows dist lint-step lint-targets lint-scripts step
.PHONY: bench bench-looks bench-culling bench-trees bench-projects bench-solids bench-clashes bench-setup

# Generates a plant and opens it; without a display, writes a picture and prints frame times.
demo:
	@scripts/setup.sh demo
	@scripts/demo.sh

# Everything on the processor's back end, and then the pictures and the window on Vulkan.
test:
	@scripts/setup.sh test
	cargo test --workspace --locked
	CATWALK_TEST_DEVICE=lavapipe cargo test --workspace --locked --test drawing --test viewer

# The reader of STEP files, which is slow to compile.
STEP_PACKAGE = --manifest-path preprocess/step/Cargo.toml --target-dir target/step --release --locked
WITH_STEP = CATWALK_STEP=$(CURDIR)/target/step/release/catwalk-step CATWALK_STEP_CACHE=$(CURDIR)/target/step/cache
step:
	cargo build $(STEP_PACKAGE)
	$(WITH_STEP) target/step/release/catwalk-step --prepare

test-step: step
	cargo test $(STEP_PACKAGE)
	$(WITH_STEP) cargo test --workspace --locked --test import -- --ignored step::

# The tests that read other people's files from ../shared, and fail without them.
test-shared: step
	@scripts/setup.sh test
	$(WITH_STEP) cargo test --workspace --locked --tests -- --ignored --skip step:: --skip benchmark

# The picture tests on three Vulkan drivers, and the pipelines on a real GPU's compiler.
test-drivers:
	@scripts/setup.sh test
	@scripts/setup.sh drivers
	scripts/test-drivers.sh

# The check, the drawing tests and the benchmarks on a GPU. `ARGS="--pack F.tar.gz"` packs them for another machine.
test-gpu:
	@scripts/setup.sh test
	scripts/test-gpu.sh $(ARGS)

# Builds for Windows, and runs the tests under Wine.
test-windows:
	@scripts/setup.sh test
	@scripts/setup.sh windows
	scripts/test-windows.sh $(ARGS)

# Writes archives for Linux and Windows into target/dist. `make dist ARGS=--help` lists the options.
dist:
	@scripts/setup.sh dist
	python3 -B scripts/dist.py $(ARGS)

lint-step:
	cargo clippy $(STEP_PACKAGE) --all-targets -- -D warnings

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

# How pictures look in colour, beside full detail.
bench-looks: bench-setup
	$(BENCH) benches/looks.py $(ARGS)

# Table 1 of the culling paper.
bench-culling: bench-setup
	$(BENCH) benches/culling.py $(ARGS)

# The three vertex-tree builders, and the bunny beside the thesis.
bench-trees: bench-setup
	$(BENCH) benches/trees.py $(ARGS)

# Projects of 500 files, and of ten billion triangles. The viewer's first picture needs Xvfb.
bench-projects: bench-setup
	@scripts/setup.sh test
	$(BENCH) benches/projects.py $(ARGS)

# How true each kind of IFC solid is, and how fast real IFC files are read.
bench-solids: bench-setup
	$(BENCH) benches/solids.py $(ARGS)

# Clashes beside IfcOpenShell, and in a ship that is larger than the budget.
bench-clashes: bench-setup
	$(BENCH) benches/clashes.py $(ARGS)

bench-setup:
	@scripts/setup.sh bench
	@scripts/bench-venv.sh
