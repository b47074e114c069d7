"""Write a commented starter scenario."""

import json
import os
from contextlib import suppress
from pathlib import Path

from leakopt.errors import InputError
from leakopt.network import load_network
from leakopt.tasks import get_task


def write_starter(task_name: str, network: str, file: Path) -> None:
    task = get_task(task_name.replace("-", "_"))
    body = task.starter(load_network(network))
    if os.path.isfile(network):
        network = os.path.realpath(network)
        with suppress(ValueError):  # no relative path leads to another drive
            network = Path(os.path.relpath(network, file.resolve().parent)).as_posix()
    head = f"task: {task.name}\nnetwork: {json.dumps(network, ensure_ascii=False)}\n"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(head + body)
    except OSError as error:
        remedy = "Choose another name with --out."
        raise InputError(f"cannot write it: {error.strerror}", file=file, remedy=remedy) from None
