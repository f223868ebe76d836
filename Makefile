# Each target installs what it needs.
.PHONY: run build python test lint pictures packages check-packages

# The tests run trials in real time, so everything uses the release profile.
CARGO_FLAGS := --locked --release --workspace

# With --workspace, the crates get the features that the other targets need too, so those build nothing again.
run:
	@scripts/setup.sh build
	@cargo build $(CARGO_FLAGS) --bin coordinator
	@target/release/coordinator run --n 10 --sigma 0.75 --duration 60

build:
	@scripts/setup.sh build
	@cargo build $(CARGO_FLAGS)

# maturin would build every crate again, so the library that cargo has built is put beside the package's sources.
python: build
	@scripts/setup.sh python
	@install -m 755 target/release/libjostle_python.so python/jostle/_native.abi3.so

test: python
	@scripts/setup.sh test
	cargo test $(CARGO_FLAGS)
	target/venv/bin/pytest -q python

lint:
	@scripts/setup.sh build
	@scripts/setup.sh lint
	cargo fmt --all --check
	@# rustfmt does not follow modules that a macro declares.
	rustfmt --edition 2024 --check sim-core/src/controllers/*.rs
	cargo clippy $(CARGO_FLAGS) --all-targets --all-features -- -D warnings
	target/venv/bin/python scripts/dependencies.py check
	shellcheck -x .ci/run scripts/*.sh deploy/*.sh deploy/debian/*.post* deploy/debian/*.prerm deploy/mosquitto/jostle-broker-setup
	target/venv/bin/ruff check --no-cache --line-length 120 deploy python scripts tests
	target/venv/bin/mypy --strict --ignore-missing-imports --cache-dir target/mypy deploy/jostle_leds.py scripts/dependencies.py
	target/venv/bin/mypy --config-file python/pyproject.toml --cache-dir target/mypy python/jostle python/examples python/benchmark.py
	PATH="$(CURDIR)/target/venv/bin:$$PATH" ANSIBLE_HOME="$(CURDIR)/target/ansible" ansible-lint --offline -q deploy/fleet.yml
	.ci/node_modules/.bin/eslint --config .ci/eslint.config.mjs --max-warnings 0 coordinator/src/console/page .ci/eslint.config.mjs
	.ci/node_modules/.bin/tsc --project .ci

pictures: python
	scripts/pictures.sh

packages:
	deploy/package.sh all

check-packages:
	scripts/check-packages.sh
