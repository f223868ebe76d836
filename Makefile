# Each target installs what it needs.
.PHONY: run build test lint packages check-packages

# The tests run trials in real time, so everything uses the release profile.
CARGO_FLAGS := --locked --release --workspace

run: build
	@target/release/coordinator run --n 10 --sigma 0.75 --duration 60

build:
	@scripts/setup.sh build
	@cargo build $(CARGO_FLAGS)

test: build
	@scripts/setup.sh test
	cargo test $(CARGO_FLAGS)
	install -m 755 target/release/libjostle_python.so python/jostle/_native.abi3.so
	target/venv/bin/pytest -q python

lint: build
	@scripts/setup.sh lint
	cargo fmt --all --check
	@# rustfmt does not follow modules that a macro declares.
	rustfmt --edition 2024 --check sim-core/src/controllers/*.rs
	cargo clippy $(CARGO_FLAGS) --all-targets --all-features -- -D warnings
	shellcheck .ci/run scripts/*.sh deploy/*.sh deploy/debian/*.postinst deploy/debian/*.prerm deploy/mosquitto/jostle-broker-setup
	target/venv/bin/ruff check --no-cache --line-length 120 deploy python tests
	target/venv/bin/mypy --strict --ignore-missing-imports --cache-dir target/mypy deploy/jostle_leds.py
	target/venv/bin/mypy --config-file python/pyproject.toml --cache-dir target/mypy python/jostle python/examples python/benchmark.py
	PATH="$(CURDIR)/target/venv/bin:$$PATH" ANSIBLE_HOME="$(CURDIR)/target/ansible" ansible-lint --offline -q deploy/fleet.yml
	.ci/node_modules/.bin/eslint --config .ci/eslint.config.mjs --max-warnings 0 coordinator/src/console/page .ci/eslint.config.mjs
	.ci/node_modules/.bin/tsc --project .ci

packages:
	deploy/package.sh agent arm64
	deploy/package.sh coordinator

check-packages:
	scripts/check-packages.sh
