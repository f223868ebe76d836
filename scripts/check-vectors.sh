#!/bin/sh
# Checks that the tracker's hot loops use NEON, in the coordinator that `deploy/package.sh coordinator arm64` has built.
set -eu
cd "$(dirname "$0")/.."

program=${CARGO_TARGET_DIR:-target}/cross/aarch64-unknown-linux-gnu/release/coordinator

assert_vectorised() { # a pattern for a function's symbol, and instructions
    symbol=$(llvm-nm --just-symbol-name "$program" | grep -m 1 "jostle_tracker.*$1")
    code=$(llvm-objdump --disassemble-symbols="${symbol:?}" "$program")
    shift
    for instruction; do
        echo "$code" | grep -Eq "\s$instruction\s+v[0-9]+\." || { echo "$symbol has no vector $instruction" >&2 && exit 1; }
    done
}

assert_vectorised 'SearchPlanner.*plan' umin umax
assert_vectorised 'binary_image.*downsample' uaddw rshrn
assert_vectorised 'BinaryImage.*new' uaddw usubw mul cmge
assert_vectorised 'Template.*fit' fmul fadd
echo "Scanning, shrinking, thresholding and fitting are vectorised on arm64."
