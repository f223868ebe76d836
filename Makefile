# Each target installs what it needs.
.PHONY: run build python test check lint docs pictures packages check-packages

# With --workspace, the crates get the features that the other targets need too, so those build nothing again.
CARGO_FLAGS := --locked --workspace
# maturin would build every crate again, so the library that cargo has built is put beside the package's sources.
PYTHON_EXTENSION := python/jostle/_native.abi3.so

# The dev profile builds in less than half the time of the release profile.
run:
	@scripts/setup.sh build
	@cargo build $(CARGO_FLAGS) --bin coordinator
	@target/debug/coordinator run --n 10 --sigma 0.75 --duration 60

build:
	@scripts/setup.sh build
	@cargo build $(CARGO_FLAGS) --release

python: build
	@scripts/setup.sh python
	@install -m 755 target/release/libjostle_python.so $(PYTHON_EXTENSION)

test:
	@scripts/setup.sh build
	@scripts/setup.sh python
	@scripts/setup.sh test
	@cargo build $(CARGO_FLAGS)
	@install -m 755 target/debug/libjostle_python.so $(PYTHON_EXTENSION)
	cargo test $(CARGO_FLAGS)
	target/venv/bin/pytest -q python
	target/venv/bin/pytest -q -p no:cacheprovider adapters
	target/venv/bin/pytest -q -p no:cacheprovider examples/mujoco

# The tests that need neither real time nor a server, except the long statistical studies.
check:
	@scripts/setup.sh build
	cargo test $(CARGO_FLAGS) --exclude jostle-system-tests --tests -- --skip in_real_time_ --skip slow_
	cargo test $(CARGO_FLAGS) --test tidy --test reference --test links

lint:
	@scripts/setup.sh build
	@scripts/setup.sh lint
	cargo fmt --all --check
	@# rustfmt does not follow modules that a macro declares.
	rustfmt --edition 2024 --check sim-core/src/controllers/*.rs
	cargo clippy $(CARGO_FLAGS) --all-targets --all-features -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc $(CARGO_FLAGS) --lib --no-deps --document-private-items
	target/venv/bin/python scripts/dependencies.py check
	shellcheck -x .ci/run scripts/*.sh deploy/*.sh deploy/debian/*.post* deploy/debian/*.prerm deploy/mosquitto/jostle-broker-setup
	target/venv/bin/ruff check --no-cache --line-length 120 adapters deploy examples python scripts tests
	target/venv/bin/mypy --strict --ignore-missing-imports --cache-dir target/mypy deploy/jostle_leds.py scripts/dependencies.py
	target/venv/bin/mypy --strict --ignore-missing-imports --cache-dir target/mypy adapters/*.py
	target/venv/bin/mypy --strict --ignore-missing-imports --cache-dir target/mypy examples/mujoco/*.py
	target/venv/bin/mypy --config-file python/pyproject.toml --cache-dir target/mypy python/jostle python/examples python/benchmark.py
	PATH="$(CURDIR)/target/venv/bin:$$PATH" ANSIBLE_HOME="$(CURDIR)/target/ansible" ansible-lint --offline -q deploy/fleet.yml
	.ci/node_modules/.bin/eslint --config .ci/eslint.config.mjs --max-warnings 0 coordinator/src/console/page .ci/eslint.config.mjs
	.ci/node_modules/.bin/tsc --project .ci

# Rewrites the pages of docs/ that are generated from the code. Without the variable, the same tests only compare.
docs:
	@scripts/setup.sh build
	@scripts/setup.sh python
	@cargo build $(CARGO_FLAGS)
	@install -m 755 target/debug/libjostle_python.so $(PYTHON_EXTENSION)
	JOSTLE_UPDATE_DOCS=1 cargo test $(CARGO_FLAGS) --quiet --tests reference_page
	JOSTLE_UPDATE_DOCS=1 target/venv/bin/pytest -q python/tests/test_reference.py

pictures: python
	scripts/pictures.sh

packages:
	deploy/package.sh all

check-packages:
	scripts/check-packages.sh
