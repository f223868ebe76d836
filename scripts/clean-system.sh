# Sourced by the checks that need a clean Debian system. They must run as root.
# shellcheck shell=sh

create_system() { # a suite, an architecture, packages with commas between them; sets system
    scripts/setup.sh systems
    system=$PWD/target/systems/$1-$2
    rm -rf --one-file-system "$system"
    mkdir -p "$system"
    mirror=$(scripts/debian-mirror.sh)
    # Debian's installer and its images also enable the security updates, where Debian 12 has its newest Rust.
    mmdebstrap --quiet --variant=apt --architectures="$2" --include="$3" --dpkgopt=force-unsafe-io \
        "$1" "$system" "deb $mirror $1 main" "deb ${mirror%/}-security $1-security main"
    cp /etc/hosts "$system/etc/"
    # No service may start on this machine's ports.
    printf '#!/bin/sh\nexit 101\n' >"$system/usr/sbin/policy-rc.d"
    chmod +x "$system/usr/sbin/policy-rc.d"
}

run_in_system() { # a shell's command line; its mounts and processes end with it
    # shellcheck disable=SC2016 # The inner shell expands them.
    unshare --mount --pid --fork --kill-child sh -ec '
        mount --bind "$0" "$0"
        mount -t proc proc "$0/proc"
        mount --rbind /dev "$0/dev"
        mount --rbind /sys "$0/sys"
        chroot "$0" env -i HOME=/root PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive sh -ec "cd; $1"' "$system" "$1"
}

install_in_system() { # Debian packages of this machine, by apt and with nobody to answer questions
    rm -f "$system"/tmp/*.deb
    cp "$@" "$system/tmp/"
    run_in_system 'apt-get update -qq; apt-get install -qq -y --no-install-recommends /tmp/*.deb' </dev/null >"$system/tmp/apt.log" ||
        { tail -n 20 "$system/tmp/apt.log" >&2 && return 1; }
}
