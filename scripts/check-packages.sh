#!/bin/sh
# Builds all packages, and tests them. It must run as root, and needs the footage in JOSTLE_SHARED.
set -eu
cd "$(dirname "$0")/.."

make python
scripts/setup.sh test
deploy/package.sh all
scripts/check-vectors.sh
scripts/check-pi.sh bookworm
scripts/check-pi.sh trixie

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

echo "== The wheel, in a clean environment"
python3 -m venv "$scratch/venv"
"$scratch/venv/bin/pip" install -q dist/jostle-*"$(uname -m)".whl
(cd "$scratch" && venv/bin/jostle sim --trials 1 && venv/bin/python "$OLDPWD/python/examples/controller.py")

echo "== The ARM agents drive virtual robots to their goals"
for entry in arm64:aarch64 armhf:arm; do
    architecture=${entry%:*}
    dpkg-deb -x "dist/jostle-agent_$architecture.deb" "$scratch/$architecture"
    printf '#!/bin/sh\nexec qemu-%s-static -L "%s" "%s" "$@"\n' \
        "${entry#*:}" "$PWD/target/sysroots/$architecture" "$scratch/$architecture/usr/bin/robot-agent" >"$scratch/robot-agent"
    chmod +x "$scratch/robot-agent"
    JOSTLE_TEST_PATH=$scratch cargo test --locked --release --workspace --test system agents_in_their_own_processes
done

scripts/check-upgrade.sh
