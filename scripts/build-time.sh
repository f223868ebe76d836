#!/bin/bash
# Prints the CPU time of a clean `make run` build, for a commit and a baseline: build-time.sh HEAD 6c27c15
# The checkouts stay in target/build-time.
set -euo pipefail
cd "$(dirname "$0")/.."
[ $# = 2 ] || { echo "Give a commit and a baseline: $0 HEAD 6c27c15" >&2 && exit 2; }
[ "$(git rev-parse --verify "$1^{commit}")" != "$(git rev-parse --verify "$2^{commit}")" ] ||
    { echo "The commit and the baseline must differ." >&2 && exit 2; }
scripts/setup.sh build

measure() ( # a commit
    checkout=target/build-time/$1
    rm -rf "$checkout"
    mkdir -p "$checkout"
    git archive "$1" | tar -x -C "$checkout"
    cd "$checkout"
    # Cargo also reads the enclosing checkout's configuration. Undo the settings that an older commit does not have.
    grep -q '^CXX' .cargo/config.toml || export CXX=c++
    grep -q '^CFLAGS' .cargo/config.toml || export CFLAGS=
    cargo fetch --quiet --locked
    build=$(make --dry-run run | grep '^cargo build')
    TIMEFORMAT="$1: %0U s of CPU time and %0S s in the kernel"
    time $build --quiet --timings --jobs 1
)

# A virtual machine's speed drifts by a sixth within minutes, so both builds run at once, on one core each.
measure "$2" &
measure "$1"
wait $!
