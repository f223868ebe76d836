#!/bin/sh
# Builds the Python package for one Debian architecture. Use deploy/package.sh.
set -eu
cd "$(dirname "$0")/.."
. deploy/cross.sh

use_rust_for "$1"
scripts/setup.sh wheel
# Zig links to glibc 2.28, which the oldest clusters have.
PATH=$PWD/target/venv/bin:$PATH maturin build --release --zig --compatibility manylinux_2_28 \
    --manifest-path python/Cargo.toml --target "$rust_target" --target-dir "${CARGO_TARGET_DIR:-target}/wheel" --out dist
