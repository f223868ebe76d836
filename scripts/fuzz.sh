#!/bin/bash
# Fuzzes one parser with libFuzzer: fuzz.sh udp|natnet|driver [SECONDS]
set -euo pipefail
cd "$(dirname "$0")/.."

target=${1:?name the parser: udp, natnet or driver}
seconds=${2:-600}
folder=$PWD/target/fuzz
host=$(rustc --print host-tuple)

JOSTLE_FUZZ_CORPUS=$folder/corpus cargo test --locked --quiet -p jostle-fuzz --lib written_as_a_corpus >/dev/null
coverage=-Cpasses=sancov-module
for option in level=4 inline-8bit-counters pc-table trace-compares; do
    coverage+=" -Cllvm-args=-sanitizer-coverage-$option"
done
# With --target, the flags do not apply to build scripts.
RUSTFLAGS=$coverage cargo build --locked -p jostle-fuzz --features libfuzzer --target "$host" --target-dir "$folder"
JOSTLE_FUZZ_TARGET=$target "$folder/$host/debug/fuzz" "$folder/corpus/$target" \
    -max_total_time="$seconds" -timeout=5 -artifact_prefix="$folder/" -print_final_stats=1
