"""The networks that the wntr and epyt packages ship, found without importing either."""

import importlib.util
import re
from pathlib import Path

from leakopt.errors import InputError, did_you_mean

_FOLDERS = {"wntr": "library/networks", "epyt": "networks"}
_FILE_BY_FRIENDLY_NAME = {
    "Exnet": "exnet-3",
    "Richmond": "Richmond_standard",
    "Micropolis": "MICROPOLIS_v1",
    "BWSN-1": "BWSN_Network_1",
    "BWSN-2": "BWSN_Network_2",
    "C-Town": "Battle of the Calibration Networks System",
    "Fossolo": "foss_poly_1",
}


def is_packaged(source: str) -> bool:
    """Whether `source` has the form wntr:NAME or epyt:NAME."""
    package, colon, _ = source.partition(":")
    return bool(colon) and package.lower() in _FOLDERS


def packaged_file(source: str) -> Path:
    """The file behind wntr:NAME or epyt:NAME. Letter case and punctuation are ignored."""
    package, _, name = source.partition(":")
    files = _packaged_files(package.lower())
    for known, file in files.items():
        if _plain(known) == _plain(name):
            return file
    raise InputError(
        f"{package} ships no network called '{name}'",
        key="network",
        remedy=did_you_mean(name, files) or f"Use one of: {', '.join(sorted(files))}.",
    )


def _packaged_files(package: str) -> dict[str, Path]:
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise InputError(
            f"this network comes with the {package} package, which is not installed",
            key="network",
            remedy=f"Install it: pip install {package}",
        )
    folder = Path(spec.origin).parent / _FOLDERS[package]
    files = {file.stem: file for file in sorted(folder.rglob("*.inp"))}
    friendly = {name: files[stem] for name, stem in _FILE_BY_FRIENDLY_NAME.items() if stem in files}
    return files | friendly


def _plain(name: str) -> str:
    return re.sub(r"\.inp$|[\W_]", "", name.casefold())
