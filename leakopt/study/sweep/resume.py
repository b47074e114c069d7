"""Tell whether a saved point still answers its settings."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from leakopt import bundled
from leakopt.errors import InputError
from leakopt.network import load_network
from leakopt.results import Result, load
from leakopt.scenario.schema import Scenario
from leakopt.study.provenance import file_hashes, versions
from leakopt.study.single import inputs_of
from leakopt.version import __version__


class Fingerprints:
    """Digests of a point's settings, input files, models and leakopt version."""

    def __init__(self) -> None:
        self._hashes: dict[str, str] = {}
        self._networks: dict[Any, str] = {}
        self._own = self._hashed([bundled.SOLVERS_FILE, *sorted(bundled.MODELS.glob("*.py"))])

    def of(self, settings: Scenario) -> str | None:
        """None for a model given as a Python function: there is no telling if it has changed."""
        models = settings.model.values() if isinstance(settings.model, dict) else [settings.model]
        if any(map(callable, models)):
            return None
        parts = [
            settings.model_dump(mode="json", by_alias=True),
            self._hashed(inputs_of(settings)),
            self._network(settings.network),
            self._own,
            versions() if settings.compare else __version__,
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def still_hold(self, result: Result) -> bool:
        """False if a file was edited after the sweep began, and before this point read it."""
        read = result.provenance["input_hashes"]
        return all(self._hashes.get(path, digest) == digest for path, digest in read.items())

    def _hashed(self, paths: Iterable[Path]) -> list[str]:
        paths = list(paths)
        self._hashes |= file_hashes(path for path in paths if str(path) not in self._hashes)
        return [self._hashes[str(path)] for path in paths]

    def _network(self, source: Any) -> str | None:
        """Of a packaged network or a WNTR model. A user's file is among the inputs."""
        if isinstance(source, Path):
            return None
        if source not in self._networks:
            self._networks[source] = load_network(source).sha256
        return self._networks[source]


def saved_result(folder: Path, fingerprint: str | None) -> Result | None:
    try:
        result = load(folder)
    except InputError:  # absent, unfinished or damaged
        return None
    return result if fingerprint and result.provenance.get("fingerprint") == fingerprint else None
