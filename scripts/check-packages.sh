#!/bin/sh
# Builds the packages, unpacks them, and has the ARM agents drive virtual robots to their goals under qemu.
set -eu
cd "$(dirname "$0")/.."

unpacked=$(mktemp -d)
trap 'rm -rf "$unpacked"' EXIT
scripts/setup.sh test
deploy/package.sh coordinator
dpkg-deb -x "dist/jostle-coordinator_$(dpkg --print-architecture).deb" "$unpacked"

for entry in arm64:aarch64:aarch64-linux-gnu armhf:arm:arm-linux-gnueabihf; do
    architecture=${entry%%:*}
    deploy/package.sh agent "$architecture"
    dpkg-deb -x "dist/jostle-agent_$architecture.deb" "$unpacked/$architecture"
    # Without the library path, the loader can pick up a multiarch libc that does not match it, and hang.
    printf '#!/bin/sh\nexec qemu-%s -L /usr/%s -E LD_LIBRARY_PATH=/usr/%s/lib %s "$@"\n' \
        "$(echo "$entry" | cut -d: -f2)" "${entry##*:}" "${entry##*:}" \
        "$unpacked/$architecture/usr/bin/robot-agent" >"$unpacked/usr/bin/robot-agent"
    chmod +x "$unpacked/usr/bin/robot-agent"
    JOSTLE_TEST_PATH=$unpacked/usr/bin cargo test --locked --release --workspace --test system agents_in_their_own_processes
done
