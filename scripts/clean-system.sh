# Sourced by the checks that need a clean Debian system in a chroot. Those checks must run as root.
# shellcheck shell=sh

create_system() { # a suite, an architecture, comma-separated packages; sets system
    scripts/setup.sh systems
    system=$PWD/target/systems/$1-$2
    rm -rf --one-file-system "$system"
    mkdir -p "$system"
    mirror=$(scripts/debian-mirror.sh)
    # Debian's installer and its images also enable the security updates, where Debian 12 has its newest Rust.
    mmdebstrap --quiet --variant=apt --architectures="$2" --include="$3" --dpkgopt=force-unsafe-io \
        "$1" "$system" "deb $mirror $1 main" "deb ${mirror%/}-security $1-security main"
    cp /etc/hosts "$system/etc/"
    # The chroot shares the host's network, so prevent installed services from starting.
    printf '#!/bin/sh\nexit 101\n' >"$system/usr/sbin/policy-rc.d"
    chmod +x "$system/usr/sbin/policy-rc.d"
}

run_in_system() { # a shell command line; its mounts and processes are removed when it ends
    # shellcheck disable=SC2016 # The inner shell expands these variables.
    unshare --mount --pid --fork --kill-child sh -ec '
        mount --bind "$0" "$0"
        mount -t proc proc "$0/proc"
        mount --rbind /dev "$0/dev"
        mount --rbind /sys "$0/sys"
        chroot "$0" env -i HOME=/root PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive sh -ec "cd; $1"' "$system" "$1"
}

install_in_system() { # .deb files on the host; installs them non-interactively with apt
    rm -f "$system"/tmp/*.deb
    cp "$@" "$system/tmp/"
    run_in_system 'apt-get update -qq; apt-get install -qq -y --no-install-recommends /tmp/*.deb' </dev/null >"$system/tmp/apt.log" ||
        { tail -n 20 "$system/tmp/apt.log" >&2 && return 1; }
}
