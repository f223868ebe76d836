#!/bin/sh
# Builds one Debian package: agent or coordinator, [ARCHITECTURE [SUITE]]. Use deploy/package.sh.
set -eu
cd "$(dirname "$0")/.."
. deploy/cross.sh

part=$1
architecture=${2:-$(dpkg --print-architecture)}
suite=${3:-}
# Validate the arguments before the build, which takes minutes.
[ $# = 1 ] || select_rust_target "$architecture"
[ -z "$suite" ] || select_opencv_abi "$suite"
version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
target=${CARGO_TARGET_DIR:-target}
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
umask 022

if [ "$part" = agent ]; then
    programs=robot-agent setup=compiler
else
    programs="coordinator jostle" setup=build
fi

install_file() { install -D -m "$1" "$2" "$root/$3"; }

build() { # further flags for cargo
    for program in $programs; do
        set -- "$@" --bin "$program"
    done
    cargo build --locked --release --workspace "$@"
}

# The native build writes the man pages and completions, because a cross-compiled program cannot run on the host.
install_help() {
    for program in $programs; do
        "$target/release/$program" manual-pages "$root/usr/share/man/man1"
        "$target/release/$program" completions bash | install_file 644 /dev/stdin "usr/share/bash-completion/completions/$program"
        "$target/release/$program" completions zsh | install_file 644 /dev/stdin "usr/share/zsh/vendor-completions/_$program"
        "$target/release/$program" completions fish | install_file 644 /dev/stdin "usr/share/fish/vendor_completions.d/$program.fish"
    done
    gzip -9n "$root"/usr/share/man/man1/*
}

# Prints the packages that provide the programs' shared libraries. The arguments are Debian shlibs files.
library_packages() {
    for library in $(llvm-readelf --needed-libs "$root"/usr/bin/* | sed -n 's/^ *\(lib.*\)\.so\.\(.*\)/\1:\2/p'); do
        line=$(grep -hF "${library%:*} ${library#*:} " "$@" | grep -v '^udeb:' | head -n 1)
        echo "${line:?no package has $library}" | cut -d' ' -f3-
    done >"$root/needed"
    sort -u "$root/needed" | paste -sd, | sed 's/,/, /g'
    rm "$root/needed"
}

scripts/setup.sh $setup
scripts/setup.sh package
# Only the programs that ship get link-time optimisation, because it takes minutes.
[ $# = 1 ] || build
export CARGO_PROFILE_RELEASE_LTO=fat
if [ $# = 1 ]; then
    build
    built=$target/release
    set -- /var/lib/dpkg/info/*:"$architecture".shlibs
else
    use_rust_for "$architecture"
    use_c_for "$architecture"
    set -- "$libc/shlibs"
    if [ "$part" = coordinator ]; then
        use_opencv_for "$architecture" "$suite"
        set -- "$@" "$opencv/shlibs"
    fi
    build --target "$rust_target" --target-dir "$target/cross"
    built=$target/cross/$rust_target/release
fi
install_help
for program in $programs; do
    install_file 755 "$built/$program" "usr/bin/$program"
    # Function names stay, so that a backtrace from a lab can be read.
    llvm-strip --strip-debug "$root/usr/bin/$program"
done
depends=$(library_packages "$@")

if [ "$part" = agent ]; then
    summary="drives one AlphaBot2-Pi in a Jostle lab"
    depends="$depends, init-system-helpers"
    recommends=iw
    install_file 644 deploy/agent.toml usr/share/jostle/agent/agent.toml
    install_file 644 deploy/jostle_leds.py usr/lib/jostle/jostle_leds.py
    install_file 644 deploy/debian/agent.rules lib/udev/rules.d/60-jostle-agent.rules
    install_file 644 systemd/robot-agent.service lib/systemd/system/robot-agent.service
    install_file 644 systemd/jostle-leds.service lib/systemd/system/jostle-leds.service
else
    summary="tracks a Jostle lab's robots and runs its trials"
    recommends="iw, mosquitto"
    install_file 755 deploy/mosquitto/jostle-broker-setup usr/sbin/jostle-broker-setup
    install_file 644 lab.toml usr/share/jostle/coordinator/lab.toml
    install_file 644 examples/paper-campaign.toml usr/share/jostle/coordinator/paper.toml
    install_file 644 deploy/mosquitto/jostle.conf usr/share/jostle/mosquitto/jostle.conf
    install_file 644 deploy/mosquitto/jostle-tls.conf usr/share/jostle/mosquitto/jostle-tls.conf
    install_file 644 deploy/mosquitto/jostle.acl usr/share/jostle/mosquitto/jostle.acl
    install_file 644 systemd/jostle-campaign@.service lib/systemd/system/jostle-campaign@.service
fi
install_file 644 deploy/debian/wifi-power-save.conf "etc/NetworkManager/conf.d/jostle-$part.conf"
install -d "$root/etc/jostle"
install_file 644 LICENSE "usr/share/doc/jostle-$part/copyright"
# shellcheck disable=SC2086 # The names are meant to be split.
python3 scripts/dependencies.py notices $programs >"$root/usr/share/doc/jostle-$part/third-party-licences"
cp CHANGELOG.md "$root/usr/share/doc/jostle-$part/changelog"
gzip -9n "$root/usr/share/doc/jostle-$part/changelog" "$root/usr/share/doc/jostle-$part/third-party-licences"
for script in postinst prerm postrm; do
    install_file 755 "deploy/debian/$part.$script" DEBIAN/$script
done
(cd "$root" && find etc -type f | sed 's|^|/|') >"$root/DEBIAN/conffiles"
cat >"$root/DEBIAN/control" <<END
Package: jostle-$part
Version: $version
Architecture: $architecture
Maintainer: The Jostle contributors
Section: science
Priority: optional
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: adduser, $depends
Recommends: $recommends
Description: $summary
END

dist=${JOSTLE_DIST:-dist}
mkdir -p "$dist"
dpkg-deb --root-owner-group -Zxz -z3 --build "$root" "$dist/$(package_file "$part" "$architecture" "${suite:-$oldest_suite}")"
