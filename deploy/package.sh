#!/bin/sh
# Builds a Debian package into dist/.
#   deploy/package.sh agent [arm64|armhf]   for this machine, or cross-compiled
#   deploy/package.sh coordinator           for this machine, since it links to its OpenCV
set -eu
cd "$(dirname "$0")/.."

part=${1:?say agent or coordinator}
native=$(dpkg --print-architecture)
architecture=${2:-$native}
version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
target=${CARGO_TARGET_DIR:-target}
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

put() { install -D -m "$1" "$2" "$root/$3"; }

cross_compile() { # Rust target, C compiler's prefix
    scripts/setup.sh cross "$architecture"
    linker=CARGO_TARGET_$(echo "$1" | tr 'a-z-' 'A-Z_')_LINKER
    compiler=rustc
    [ -d "$(rustc --print target-libdir --target "$1")" ] || compiler=/usr/bin/rustc
    env RUSTC="$compiler" "$linker=$2-gcc" cargo build --locked --release -p robot-agent --target "$1" --target-dir "$target/cross"
    built=$target/cross/$1/release
}

built=$target/release
case $part/$architecture in
    agent/"$native" | coordinator/"$native") make build ;;
    agent/arm64) cross_compile aarch64-unknown-linux-gnu aarch64-linux-gnu ;;
    agent/armhf) cross_compile armv7-unknown-linux-gnueabihf arm-linux-gnueabihf ;;
    *) echo "cannot build $part for $architecture here; see docs/lab-setup.md" >&2 && exit 2 ;;
esac

if [ "$part" = agent ]; then
    summary="drives one AlphaBot2-Pi in a Jostle lab"
    depends="libc6 (>= $(getconf GNU_LIBC_VERSION | cut -d' ' -f2)), libgcc-s1, init-system-helpers"
    recommends=iw
    put 755 "$built/robot-agent" usr/bin/robot-agent
    put 644 deploy/agent.toml etc/jostle/agent.toml
    put 644 deploy/jostle_leds.py usr/lib/jostle/jostle_leds.py
    put 644 deploy/debian/agent.rules lib/udev/rules.d/60-jostle-agent.rules
    put 644 systemd/robot-agent.service lib/systemd/system/robot-agent.service
    put 644 systemd/jostle-leds.service lib/systemd/system/jostle-leds.service
    put 755 deploy/debian/agent.prerm DEBIAN/prerm
else
    summary="tracks a Jostle lab's robots and runs its trials"
    recommends="iw, mosquitto"
    put 755 "$built/coordinator" usr/bin/coordinator
    put 755 "$built/jostle" usr/bin/jostle
    put 755 deploy/mosquitto/jostle-broker-setup usr/sbin/jostle-broker-setup
    put 644 lab.toml etc/jostle/lab.toml
    put 644 examples/paper-campaign.toml etc/jostle/paper.toml
    put 644 deploy/mosquitto/jostle.conf usr/share/jostle/mosquitto/jostle.conf
    put 644 deploy/mosquitto/jostle.acl usr/share/jostle/mosquitto/jostle.acl
    put 644 systemd/jostle-campaign@.service lib/systemd/system/jostle-campaign@.service
    put 644 /dev/null debian/control
    depends=$(cd "$root" && dpkg-shlibdeps -O usr/bin/coordinator usr/bin/jostle 2>/dev/null | sed 's/^shlibs:Depends=//')
    rm -r "$root/debian"
fi
put 644 deploy/debian/wifi-power-save.conf "etc/NetworkManager/conf.d/jostle-$part.conf"
put 644 LICENSE "usr/share/doc/jostle-$part/copyright"
put 755 "deploy/debian/$part.postinst" DEBIAN/postinst
(cd "$root" && find etc -type f | sed 's|^|/|') >"$root/DEBIAN/conffiles"
cat >"$root/DEBIAN/control" <<END
Package: jostle-$part
Version: $version
Architecture: $architecture
Maintainer: The Jostle contributors
Section: science
Priority: optional
Depends: adduser, ${depends:?}
Recommends: $recommends
Description: $summary
END
mkdir -p dist
dpkg-deb --root-owner-group -Zxz --build "$root" "dist/jostle-${part}_$architecture.deb"
