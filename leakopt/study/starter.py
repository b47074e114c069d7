"""Write a commented starter scenario."""

import json
import os
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment

from leakopt.network import Network, load_network
from leakopt.results.folder import writing
from leakopt.tasks import get_task
from leakopt.tasks.base import Task


def write_starter(task_name: str, network: str, file: Path) -> None:
    task = get_task(task_name.replace("-", "_"))
    body = _filled_in(task, load_network(network))
    if os.path.isfile(network):
        network = os.path.realpath(network)
        with suppress(ValueError):  # no relative path leads to another drive
            network = Path(os.path.relpath(network, file.resolve().parent)).as_posix()
    head = f"task: {task.name}\nnetwork: {json.dumps(network, ensure_ascii=False)}\n"
    with writing(file, "Choose another name with --out."):
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(head + body)


def _filled_in(task: Task[Any], network: Network) -> str:
    """The task's `starter.yaml.jinja`, if it has one: every key but `task` and `network`."""
    template = files(task.package) / "starter.yaml.jinja"
    if not template.is_file():
        return ""
    jinja = Environment(trim_blocks=True, keep_trailing_newline=True)
    jinja.filters["quoted"] = _quoted
    return jinja.from_string(template.read_text(encoding="utf-8")).render(
        junctions=network.junctions,
        links=list(network.links.values()),
        sensor_count=max(1, min(5, len(network.junctions) // 3)),
    )


def _quoted(name: object) -> str:
    """An ID as YAML text."""
    if not isinstance(name, str):
        raise TypeError(f"`quoted` takes an ID, not a {type(name).__name__}")
    return "'" + name.replace("'", "''") + "'"
