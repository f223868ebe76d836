#!/bin/bash
# Prints what the build of `make run` costs from nothing, for each of the given commits: build-time.sh 4a8af2a HEAD
# The checkouts stay in target/build-time.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh build

for commit; do
    checkout=target/build-time/$commit
    rm -rf "$checkout"
    mkdir -p "$checkout"
    git archive "$commit" | tar -x -C "$checkout"
    (
        cd "$checkout"
        # Cargo also reads the configuration of the checkout around this one, whose choices an older commit never made.
        grep -q '^CXX' .cargo/config.toml || export CXX=c++
        grep -q '^CFLAGS' .cargo/config.toml || export CFLAGS=
        cargo fetch --quiet --locked
        build=$(make --dry-run run | grep '^cargo build')
        TIMEFORMAT="$commit: %0U s of CPU time and %0S s in the kernel, in %0R s"
        time $build --quiet --timings
    )
done
