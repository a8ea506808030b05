"""Prints THIRD-PARTY-NOTICES.txt: the licences of all that is compiled into the command and the wheel.

python3 .ci/notices.py > THIRD-PARTY-NOTICES.txt
"""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any

LICENCE_FILE = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)", re.IGNORECASE)
TARGET = "x86_64-unknown-linux-gnu"
RULE = "\n" + "=" * 100 + "\n"


def cargo(*arguments: str) -> str:
    return subprocess.run(["cargo", *arguments, "--locked"], check=True, capture_output=True, text=True).stdout


def shipped() -> list[dict[str, Any]]:
    """The other people's crates that end up in the products. Macros and build scripts do not."""
    products = ["--package", "chirpfit", "--package", "chirpfit-python"]
    tree = cargo("tree", *products, "--edges", "normal,no-proc-macro", "--prefix", "none", "--target", TARGET)
    names = {tuple(line.split()[:2]) for line in tree.splitlines()}
    packages = json.loads(cargo("metadata", "--format-version", "1", "--filter-platform", TARGET))["packages"]
    own = [
        package for package in packages if package["source"] and (package["name"], f"v{package['version']}") in names
    ]
    return sorted(own, key=lambda package: (package["name"], package["version"]))


def texts(package: dict[str, Any]) -> list[str]:
    """A crate's licence files, with those of the fonts and scripts that it embeds."""
    root = Path(package["manifest_path"]).parent
    paths = [path for path in sorted(root.rglob("*")) if path.is_file() and len(path.relative_to(root).parts) <= 3]
    files = [path for path in paths if LICENCE_FILE.match(path.name) and path.suffix not in (".rs", ".toml", ".py")]
    found = [path.read_text(errors="replace") for path in files]
    for script in (path for path in paths if path.name.startswith("plotly") and path.suffix == ".js"):
        found += re.findall(r"/\*[*!](?:(?!\*/).){0,600}?[Ll]icen[cs]e.*?\*/", script.read_text(), re.DOTALL)
    return found or [
        f"The crate holds no licence file. Its terms are {package['license']}, whose texts stand in this file."
    ]


def main() -> None:
    packages = shipped()
    owners: dict[str, list[str]] = defaultdict(list)
    spelled: dict[str, str] = {}
    for package in packages:
        for text in texts(package):
            words = " ".join(text.split())
            spelled.setdefault(words, "\n".join(line.rstrip() for line in text.strip().splitlines()))
            owners[words].append(package["name"])
    print("chirpfit's command and its Python package hold the crates below, the DejaVu fonts and plotly.js.\n")
    for package in packages:
        print(
            f"{package['name']} {package['version']}: {package['license']}; {package['repository'] or ''}".rstrip("; ")
        )
    for words, names in owners.items():
        print(f"{RULE}{', '.join(dict.fromkeys(names))}{RULE}\n{spelled[words]}")


if __name__ == "__main__":
    main()
