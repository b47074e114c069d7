"""Check that leakopt installs from wheels alone on each supported system and Python.

    python .ci/wheels.py [--extras gurobi,scip] [--only windows]

Each combination is a `pip download --platform ... --only-binary :all:`. pip evaluates environment
markers for the machine that it runs on, so they are evaluated here for the target instead.
"""

import argparse
import email
import itertools
import re
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.12", "3.13")
MARKERS = ("sys_platform", "platform_system", "os_name", "platform_machine")
# Each system's marker values and wheel tags. pip adds the older macOS tags, but not the glibc ones.
SYSTEMS = {
    "windows": (("win32", "Windows", "nt", "AMD64"), ["win_amd64"]),
    "macos": (("darwin", "Darwin", "posix", "arm64"), ["macosx_15_0_arm64"]),
    "linux": (
        ("linux", "Linux", "posix", "x86_64"),
        [*(f"manylinux_2_{glibc}_x86_64" for glibc in range(28, 16, -1)), "manylinux2014_x86_64"],
    ),
}


def declared(extras: list[str]) -> list[str]:
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    optional = (project["optional-dependencies"][extra] for extra in extras)
    return [*project["dependencies"], *itertools.chain(*optional)]


def applying(requirements: Iterable[str], environment: dict[str, str]) -> set[str]:
    """The requirements whose markers hold in `environment`, without those markers."""
    kept = set()
    for requirement in map(Requirement, requirements):
        if not requirement.marker or requirement.marker.evaluate(environment | {"extra": ""}):
            requirement.marker = None
            kept.add(str(requirement))
    return kept


def required_by(wheels: Iterable[Path]) -> Iterator[str]:
    for wheel in wheels:
        with zipfile.ZipFile(wheel) as archive:
            [name] = filter(re.compile(r"[^/]+/METADATA").fullmatch, archive.namelist())
            yield from email.message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])


def resolves(requirements: list[str], system: str, python: str) -> bool:
    values, tags = SYSTEMS[system]
    target = dict(zip(MARKERS, values, strict=True))
    target |= {"python_version": python, "python_full_version": f"{python}.0"}
    wanted = applying(requirements, target)
    asked: set[str] = set()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder]
        command += ["--only-binary", ":all:", "--python-version", python]
        command += [f"--platform={tag}" for tag in tags]
        while wanted:
            pip = subprocess.run([*command, *sorted(wanted)], capture_output=True, text=True)
            if pip.returncode:
                print(f"{system} {python}: FAILED\n{pip.stderr}", flush=True)
                return False
            wheels = list(Path(folder).glob("*.whl"))
            indirect = list(required_by(wheels))
            asked |= wanted
            wanted = applying(indirect, target) - applying(indirect, {}) - asked
        megabytes = sum(wheel.stat().st_size for wheel in wheels) / 1e6
    print(f"{system} {python}: {len(wheels)} wheels, {megabytes:.0f} MB", flush=True)
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--extras", default="", help="extras to check too, with commas between")
    parser.add_argument("--only", choices=SYSTEMS, help="one system instead of all three")
    options = parser.parse_args()
    requirements = declared([extra for extra in options.extras.split(",") if extra])
    targets = itertools.product([options.only] if options.only else SYSTEMS, PYTHONS)
    failed = [target for target in targets if not resolves(requirements, *target)]
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
