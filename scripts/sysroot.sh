#!/bin/sh
# Unpacks Debian packages of another system into a folder, to compile and link against. It installs nothing.
#   scripts/sysroot.sh FOLDER SUITE ARCHITECTURE PACKAGE...
set -eu

folder=$1
suite=$2
architecture=$3
shift 3
[ "$(cat "$folder/contents" 2>/dev/null)" != "$suite $architecture $*" ] || exit 0

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/cache" "$work/debs"
touch "$work/status"
keyring=/usr/share/keyrings/debian-archive-keyring.gpg
echo "deb [arch=$architecture signed-by=$keyring] $("$(dirname "$0")/debian-mirror.sh") $suite main" >"$work/sources.list"

sysroot_apt() {
    apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=- \
        -o Dir::State::Lists="$work/lists" -o Dir::State::Status="$work/status" -o Dir::Cache="$work/cache" \
        -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
        -o APT::Sandbox::User="$(id -un)" -o APT::Update::Error-Mode=any "$@"
}

echo "Fetching for $suite on $architecture: $*" >&2
sysroot_apt update
(cd "$work/debs" && sysroot_apt download "$@")

rm -rf "$folder"
mkdir -p "$folder"
for package in "$work"/debs/*.deb; do
    dpkg-deb --extract "$package" "$folder"
    dpkg-deb --control "$package" "$work/control"
    # A shlibs file maps each library to the package that its users must depend on.
    [ ! -f "$work/control/shlibs" ] || cat "$work/control/shlibs" >>"$folder/shlibs"
    rm -r "$work/control"
done
# Make absolute symbolic links relative, or they would point to the host's files.
find "$folder" -type l -lname '/*' | while read -r link; do
    ln -sfnr "$folder$(readlink "$link")" "$link"
done
echo "$suite $architecture $*" >"$folder/contents"
