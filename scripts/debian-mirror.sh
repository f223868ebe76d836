#!/bin/sh
# Prints the Debian mirror that the host's apt uses, or JOSTLE_DEBIAN_MIRROR.
set -eu

# shellcheck disable=SC2016 # apt substitutes REPO_URI.
mirror=${JOSTLE_DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
echo "${mirror:?apt knows no Debian mirror; run apt-get update, or set JOSTLE_DEBIAN_MIRROR}"
