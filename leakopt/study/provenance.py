"""What a reader needs to repeat a run: versions, input hashes, seed and times."""

import platform
from datetime import UTC, datetime
from typing import Any

from leakopt.scenario.fingerprint import versions


def provenance(started: datetime, seed: int | None, inputs: dict[str, str]) -> dict[str, Any]:
    finished = datetime.now(UTC)
    return {
        "versions": dict(versions()),
        "platform": platform.platform(),
        "input_hashes": inputs,
        "seed": seed,
        "started": started.isoformat(timespec="seconds"),
        "finished": finished.isoformat(timespec="seconds"),
        "seconds": round((finished - started).total_seconds(), 3),
    }
