"""Tell whether a saved point still answers its settings."""

from pathlib import Path
from typing import Any

from leakopt.network import load_network
from leakopt.results import Result
from leakopt.scenario.fingerprint import code_on_disk, file_hashes, fingerprint, same_release
from leakopt.scenario.schema import Scenario
from leakopt.study.single import inputs_of


class Fingerprints:
    """Digests of a point's settings, input files, code and libraries."""

    def __init__(self) -> None:
        self._hashes: dict[str, str] = {}
        self._networks: dict[Any, str] = {}
        self._code = code_on_disk()

    def of(self, settings: Scenario) -> str | None:
        self._hashes |= file_hashes(p for p in inputs_of(settings) if str(p) not in self._hashes)
        return fingerprint(settings, [self._code, self._network(settings.network)])

    def still_hold(self, result: Result) -> bool:
        """False if a file was edited after the sweep began, and before this point read it."""
        read = result.provenance["input_hashes"]
        return result.provenance["code"] == self._code and all(
            self._hashes.get(path, digest) == digest for path, digest in read.items()
        )

    def by_another_release(self, result: Result) -> bool:
        return not same_release(result.provenance.get("code", ""), self._code)

    def _network(self, source: Any) -> str | None:
        """Of a packaged network or a Python object. A user's file is among the inputs."""
        if isinstance(source, Path):
            return None
        if source not in self._networks:
            self._networks[source] = load_network(source).sha256
        return self._networks[source]
