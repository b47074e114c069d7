"""What the report and the crew's pages share: templates, inline pictures and a heading."""

import base64
from pathlib import Path, PureWindowsPath
from typing import Any

import jinja2

from leakopt.report.plot import MOST_VECTOR_MARKS, Plot
from leakopt.report.rendering import render
from leakopt.report.words import counted, listed, term
from leakopt.results import Result

_ASSETS = Path(__file__).with_name("assets")
_SCREEN_DPI = 160
_STAND_IN_DPI = 100  # of a map's picture, which shows only in print and without scripts
_MEDIA = {"svg": "image/svg+xml", "png": "image/png"}


def filled(name: str, result: Result, **parts: Any) -> str:
    """The template `name`, which escapes whatever it is given."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(counted=counted, listed=listed)
    subject = _subject_of(result)
    title = result.scenario.get("title") or subject
    return environment.get_template(name).render(title=title, subject=subject, **parts)


def picture(plot: Plot) -> str:
    kind = "png" if plot.marks > MOST_VECTOR_MARKS else "svg"
    files, _ = render(plot, [kind], _STAND_IN_DPI if plot.map else _SCREEN_DPI)
    return f"data:{_MEDIA[kind]};base64,{base64.b64encode(files[kind]).decode()}"


def _subject_of(result: Result) -> str:
    task = term(str(result.scenario.get("task", "result"))).label
    network = PureWindowsPath(str(result.scenario.get("network"))).name  # either kind of slash
    if "sweep" not in result.tables:
        return f"{task} on {network}"
    return f"{task}: a sweep" + ("" if "network" in result.sweep else f" on {network}")
