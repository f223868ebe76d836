#!/bin/sh
# Installs the missing dependencies of one task on Debian or Raspberry Pi OS. The final `case` lists the tasks.
set -eu
cd "$(dirname "$0")/.."

min_rust=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install_packages() {
    missing=
    for package; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
    done
    if [ -n "$missing" ]; then
        echo "Installing:$missing" >&2
        as_root apt-get update -qq
        # shellcheck disable=SC2086 # The names are meant to be split.
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null
    fi
}

has_rust() {
    dpkg --compare-versions "$(rustc --version 2>/dev/null | cut -d' ' -f2)" ge "$min_rust"
}

apt_candidate_version() { # a Debian package; prints nothing if apt has none
    LC_ALL=C apt-cache policy "$1" | sed -n 's/^ *Candidate: \([0-9]\)/\1/p'
}

install_rust() {
    has_rust && return
    as_root apt-get update -qq
    # Debian's own rustc is too old, but its rustc-web package is newer.
    if ! command -v rustup >/dev/null && dpkg --compare-versions "$(apt_candidate_version rustc-web)" ge "$min_rust"; then
        install_packages rustc-web cargo-web rustfmt-web rust-web-clippy
    elif command -v rustup >/dev/null || [ -n "$(apt_candidate_version rustup)" ]; then
        command -v rustup >/dev/null || install_packages rustup
        rustup toolchain install stable
        # For this checkout alone, so that the user's other projects keep their compiler.
        rustup override set stable
    fi
    has_rust && return
    echo "Jostle needs Rust $min_rust or later. Enable Debian's security updates, which have it, or install rustup" >&2
    exit 1
}

has_target() { # a compiler, a Rust target
    [ -d "$("$1" --print target-libdir --target "$2" 2>/dev/null)" ]
}

install_python_tools() { # a requirements file, and flags for pip
    install_packages python3-venv
    [ -x target/venv/bin/pip ] || /usr/bin/python3 -m venv target/venv
    installed=target/venv/$(echo "$1" | tr / -)
    cmp -s "$1" "$installed" || { target/venv/bin/pip install -q -r "$@" && cp "$1" "$installed"; }
}

case $1 in
    build)
        install_packages build-essential ca-certificates pkg-config clang libclang-dev libopencv-dev
        install_rust
        ;;
    test)
        install_packages mosquitto influxdb chromium chromium-driver chromium-sandbox ffmpeg openssl poppler-utils gstreamer1.0-plugins-base systemd strace fakeroot
        install_python_tools tests/requirements.txt
        install_python_tools adapters/requirements.txt
        install_python_tools examples/mujoco/requirements.txt
        install_python_tools python/tests/bare-requirements.txt --no-deps
        ;;
    python)
        install_python_tools python/dev-requirements.txt
        # As an editable install would, this lets every Python of that environment import the package.
        echo "$PWD/python" >"$(target/venv/bin/python -c 'import site; print(site.getsitepackages()[0])')/jostle.pth"
        ;;
    lint)
        install_packages shellcheck
        command -v npm >/dev/null || install_packages npm
        install_python_tools .ci/lint-requirements.txt
        install_python_tools adapters/requirements.txt
        install_python_tools python/dev-requirements.txt
        (cd .ci && { [ -d node_modules ] || npm install --silent --no-package-lock --no-audit --no-fund; })
        ;;
    compiler)
        install_packages build-essential ca-certificates pkg-config
        install_rust
        ;;
    package)
        install_packages llvm python3 xz-utils
        ;;
    wheel)
        install_python_tools deploy/wheel-requirements.txt
        ;;
    cross) # a Debian architecture, its Rust target
        install_packages clang lld llvm debian-archive-keyring
        [ -n "$(apt-get indextargets)" ] || as_root apt-get update -qq
        # If no compiler has the target and rustup cannot add it, install Debian's compiler with that target.
        if ! has_target rustc "$3" && ! has_target /usr/bin/rustc "$3" && ! rustup target add "$3" 2>/dev/null; then
            as_root dpkg --add-architecture "$2"
            install_packages rustc-web "libstd-rust-web-dev:$2"
        fi
        ;;
    systems)
        install_packages mmdebstrap arch-test qemu-user-static debian-archive-keyring jq
        # Without systemd, qemu is not registered as the kernel's handler for arm64 programs.
        formats=/proc/sys/fs/binfmt_misc
        [ -e $formats/register ] || as_root mount -t binfmt_misc binfmt_misc $formats
        [ -e $formats/qemu-aarch64 ] || as_root tee $formats/register </usr/lib/binfmt.d/qemu-aarch64.conf >/dev/null
        ;;
    *) echo "there is no set-up called $1" >&2 && exit 2 ;;
esac
