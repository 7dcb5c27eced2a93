"""Installs the package with one of its extras, leaving out what this machine cannot install.

Some packages have no wheel for some machines, such as the ray tracer for an Intel Mac. This prints those that
it left out. With AISAC_REQUIRE_ALL set, as in CI, it fails instead.
"""

import os
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def install(*arguments: str, silently: bool = False) -> bool:
    # An older wheel is better than a newer source that needs a compiler.
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--prefer-binary", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=silently).returncode == 0


def parts(extra: str) -> Iterator[str]:
    """The requirements of an extra, with those of the extras that it includes."""
    for requirement in PROJECT["optional-dependencies"][extra]:
        if included := re.fullmatch(r"aisac\[(.*)\]", requirement):
            for name in included[1].split(","):
                yield from parts(name)
        else:
            yield requirement


def main(extra: str) -> None:
    if install("--editable", f".[{extra}]"):
        return
    if os.environ.get("AISAC_REQUIRE_ALL") or not install("--editable", "."):
        sys.exit(1)
    print(
        f"Not all of the extra {extra} can be installed here. Installing its packages one by one.", flush=True
    )
    installed = list(PROJECT["dependencies"])
    for requirement in dict.fromkeys(parts(extra)):
        # Naming the earlier ones keeps pip from replacing a version that they need.
        if install(*installed, requirement, silently=True):
            installed.append(requirement)
        else:
            print(f"Left out {requirement}. Tests that need it are skipped.", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
