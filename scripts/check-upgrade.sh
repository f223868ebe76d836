#!/bin/sh
# Sets up a lab with the packages of release 0.1.0 in a clean system, and upgrades it to the current packages.
set -eu
cd "$(dirname "$0")/.."
. scripts/clean-system.sh

release=target/build-time/4a8af2a
architecture=$(dpkg --print-architecture)
if [ ! -d $release ]; then
    mkdir -p $release
    git archive 4a8af2a | tar -x -C $release
fi
for part in coordinator agent; do
    # Cargo would otherwise take these variables from the enclosing checkout's configuration.
    CXX=c++ CFLAGS='' $release/deploy/package.sh $part
    JOSTLE_DIST=target/upgrade deploy/package.sh $part
done

# The packages link to the host's OpenCV, so the clean system must be the same Debian release.
suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
create_system "$suite" "$architecture" mosquitto
install_in_system $release/dist/*.deb
run_in_system '
    echo "# Ours." | tee -a /etc/jostle/lab.toml /etc/jostle/paper.toml >>/etc/jostle/agent.toml
    jostle-broker-setup
    coordinator run --fast --n 3 --duration 30 --out /var/lib/jostle/trials
    find /etc/jostle /etc/mosquitto /var/lib/jostle -type f -exec stat -c "%a %U %G %n" {} \; -exec sha256sum {} \; >before'

install_in_system target/upgrade/*.deb
run_in_system '
    find /etc/jostle /etc/mosquitto /var/lib/jostle -type f -exec stat -c "%a %U %G %n" {} \; -exec sha256sum {} \; >after
    # The upgrade changes only the owner and mode of these two files, as Mosquitto asks.
    sed -Ei "s,^[0-9]+ [a-z]+ [a-z]+ (/etc/mosquitto/jostle.(passwd|acl))$,600 mosquitto mosquitto \1," before
    diff before after
    jostle replay /var/lib/jostle/trials --check
    coordinator campaign /etc/jostle/paper.toml --config /etc/jostle/lab.toml --dry-run >/dev/null
    coordinator --version'
echo "The upgrade has kept the configuration, the passwords and the records."

run_in_system '
    apt-get purge -qq -y jostle-coordinator jostle-agent >/dev/null
    [ ! -e /etc/jostle ]
    ls /var/lib/jostle/trials/*.mcap'
echo "Purging has left only the records."
