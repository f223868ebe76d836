#!/bin/sh
# Runs commands in a clone of HEAD, as a user with sudo, on a Debian that has only make and git. It must run as root.
#   scripts/check-fresh.sh bookworm|trixie 'make run' 'make test'
set -eu
cd "$(dirname "$0")/.."
. scripts/clean-system.sh

create_system "$1" "$(dpkg --print-architecture)" make,git,sudo,passwd
shift
# Copy the host's local CA certificates, in case its network requires them.
mkdir -p "$system/usr/local/share"
cp -rL /usr/local/share/ca-certificates "$system/usr/local/share/"
run_in_system 'useradd --create-home user; echo "user ALL=(ALL) NOPASSWD: ALL" >/etc/sudoers.d/user'
git clone --quiet --no-hardlinks . "$system/home/user/jostle"
run_in_system 'chown -R user: /home/user'

for command; do
    started=$(date +%s)
    run_in_system "su --login user --command 'cd jostle && $command'" </dev/null
    echo "Passed in $(($(date +%s) - started)) s: $command"
done
