#!/bin/sh
# Installs the arm64 packages and wheel of dist/ into a clean system under qemu, and compares their results with the host's.
#   scripts/check-pi.sh bookworm|trixie
set -eu
cd "$(dirname "$0")/.."
. deploy/cross.sh
. scripts/clean-system.sh

footage=${JOSTLE_SHARED:-../shared}/footage
programs=$PWD/target/release

create_system "$1" arm64 man-db,python3
install_in_system "dist/$(package_file coordinator arm64 "$1")" dist/jostle-agent_arm64.deb
cp "$footage"/swarm-ampy/swarm45_a.jpg "$footage"/overhead-broleg5/test_frame_0.jpg "$footage"/swarm-ampy/test_video.mp4 \
    examples/policies/alphabot.onnx "$system/root/"

compare_with_host() { # a command, and a jq filter for the results that must be equal
    run_in_system "$1 --json" | jq -c "$2" >"$system/root/arm64.json"
    (cd "$system/root" && sh -c "$programs/$1 --json") | jq -c "$2" >"$system/root/host.json"
    [ -s "$system/root/host.json" ]
    diff "$system/root/host.json" "$system/root/arm64.json"
    echo "The same on arm64: $1"
}

for file in swarm45_a.jpg test_frame_0.jpg test_video.mp4; do
    compare_with_host "coordinator track $file" '[.markers[].id] | sort'
done
for setting in "theory --n 48" "comparison --controller lookout" "alphabot --scenario doorway --n 6" \
    "alphabot --controller alphabot.onnx"; do
    compare_with_host "jostle sim --preset $setting --seed 1 --trials 2 --duration 600" '[.goal_rate, .blocked_fraction, .longest_wait]'
done
compare_with_host "coordinator run --fast --n 6 --duration 60 --seed 1" '[.status, .goals, .blocked_fraction]'

# The host's pip unpacks the wheel and its dependencies, because the clean system may have no access to an index.
python_version=$(run_in_system 'python3 --version' | cut -d ' ' -f 2)
target/venv/bin/pip install -q --no-compile --no-warn-conflicts --only-binary :all: \
    --target "$system/root/site" --python-version "$python_version" \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 dist/jostle-*aarch64.whl
cp python/examples/controller.py "$system/root/"
run_in_system 'PYTHONPATH=site python3 controller.py' >"$system/root/rate.txt"
target/venv/bin/python python/examples/controller.py | diff - "$system/root/rate.txt"
echo "The same on arm64: the wheel, with $(cat "$system/root/rate.txt")"

# Both the virtual room's Wi-Fi and qemu cause stalls, so doctor may correctly report a poor link to a robot.
run_in_system 'coordinator doctor --watch 2 --json || [ $? = 1 ]' | tee "$system/root/doctor.json"
jq -es 'map(select(.check == "corners" or .check == "broker").ok) == [true, true]' "$system/root/doctor.json" >/dev/null
run_in_system 'robot-agent --version; ls /usr/share/man/man1/coordinator-run.1.gz /etc/jostle/lab.toml /etc/jostle/agent.toml'
