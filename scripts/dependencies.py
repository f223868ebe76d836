"""Checks the workspace's Rust dependencies, and collects their licence notices.

dependencies.py check               fails on an unused dependency, an unknown licence or a new duplicate
dependencies.py notices PROGRAM...  prints the licences of the crates in those programs

This script stands in for cargo-deny and cargo-machete, which have no current build in Debian 12, PyPI or npm.
"""

import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Package = dict[str, Any]

# These licences require at most that their notice is redistributed. MPL-2.0 covers only its own crate's files.
ALLOWED_LICENCES = {
    "0BSD",
    "Apache-2.0",
    "Apache-2.0 WITH LLVM-exception",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "Bitstream-Vera",
    "CC0-1.0",
    "CDLA-Permissive-2.0",
    "ISC",
    "MIT",
    "MPL-2.0",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
}
# Crates that are built in several versions. Each key is the dependency that requires the older versions.
KNOWN_DUPLICATES = {
    "influxdb2": "base64 getrandom http http-body hyper hyper-rustls openssl-probe parking_lot parking_lot_core rustls"
    " rustls-native-certs rustls-pemfile rustls-webpki socket2 syn sync_wrapper tokio-rustls webpki-roots",
    "mqtt5": "block-buffer cpufeatures crypto-common digest rand_core",
    "rumqttc": "flume",
    "serialport": "bitflags",
    "dodgy_2d": "rand",
}
PLATFORMS = ["--target=x86_64-unknown-linux-gnu", "--target=aarch64-unknown-linux-gnu"]

# The crate, kind and name of a dependency that is listed only to unify features. The crate's Cargo.toml says why.
FOR_FEATURES_ONLY = ("jostle-tracker", "build", "memchr")


def cargo(*arguments: str) -> str:
    folder = Path(__file__).parent.parent
    return subprocess.run(
        ["cargo", *arguments, "--locked"], cwd=folder, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def packages_in(*selection: str) -> list[Package]:
    """The packages that `cargo tree` lists for the selection, excluding dev-dependencies."""
    tree = cargo("tree", "--edges", "normal,build", "--prefix", "none", *PLATFORMS, *selection)
    built = {tuple(line.split()[:2]) for line in tree.splitlines()}
    known = json.loads(cargo("metadata", "--format-version", "1"))["packages"]
    return [package for package in known if (package["name"], "v" + package["version"]) in built]


def is_allowed(expression: str) -> bool:
    """Whether an SPDX expression can be met with the licences above."""
    while inner := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(inner[0], "MIT" if is_allowed(inner[1]) else "none")
    choices = re.split(" OR |/", expression)
    return any(all(name.strip() in ALLOWED_LICENCES for name in choice.split(" AND ")) for choice in choices)


def unused_dependencies(package: Package) -> Iterator[str]:
    folders = {Path(target["src_path"]).parent for target in package["targets"]}
    code = "".join(file.read_text() for folder in folders for file in folder.rglob("*.rs"))
    for dependency in package["dependencies"]:
        name = (dependency["rename"] or dependency["name"]).replace("-", "_")
        is_for_features = (package["name"], dependency["kind"], name) == FOR_FEATURES_ONLY
        if not is_for_features and not re.search(rf"\b{name}::", code):
            yield dependency["name"]


def problems(packages: list[Package]) -> Iterator[str]:
    for package in packages:
        if not is_allowed(package["license"] or "none"):
            yield f"{package['name']} has the licence {package['license']}"
        if package["source"] is None:
            yield from (f"{package['name']} does not use {name}" for name in unused_dependencies(package))
    counts = Counter(package["name"] for package in packages)
    found = {name for name, count in counts.items() if count > 1}
    expected = set(" ".join(KNOWN_DUPLICATES.values()).split())
    yield from (f"{name} is built in several versions" for name in sorted(found - expected))
    yield from (f"{name} is no longer a duplicate; take it off the list" for name in sorted(expected - found))


def notices(packages: list[Package]) -> str:
    crates_by_text: dict[str, list[str]] = {}
    for package in packages:
        if package["source"] is None:
            continue
        folder = Path(package["manifest_path"]).parent
        files = [file for file in sorted(folder.iterdir()) if re.match("(?i)licen[cs]e|copying|notice", file.name)]
        texts = [file.read_text(errors="replace") for file in files if file.is_file()]
        for text in texts or [f"Under {package['license']}, by {', '.join(package['authors'])}."]:
            crates_by_text.setdefault(text.strip(), []).append(f"{package['name']} {package['version']}")
    return "\n\n".join(f"==== {', '.join(crates)}\n\n{text}" for text, crates in crates_by_text.items())


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["check"]:
            sys.exit("\n".join(problems(packages_in("--workspace"))) or None)
        case ["notices", *programs] if programs:
            print(notices(packages_in(*(f"--package={program}" for program in programs))))
        case _:
            sys.exit(__doc__)
