"""The manual is true: its commands and code run, and its links and reference are current."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import leakopt
from leakopt import tasks
from leakopt.bundled import bundled_scenarios
from leakopt.network import load_network
from leakopt.scenario.draft import read_scenario

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
# A block may name the file that it stands for: ```yaml title="flow.yaml"
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def steps(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[1] or block[0] in ("sh", "python")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if steps(page)], ids=lambda page: page.stem
)
def test_a_pages_examples_run_in_order(page, command):
    shutil.copy(load_network("wntr:Net3").file, "town.inp")  # stands for the reader's own file
    for language, file, text in steps(page):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page, "exec"), {})
        else:
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                code, _, err = command(*arguments)
                assert (program, code) == ("leakopt", 0), f"{line}\n{err}"


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("*.md")], ids=lambda page: page.stem)
def test_links_and_bundled_names_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert set(re.findall(r"bundled:([a-z][\w/-]*)", text)) <= set(bundled_scenarios())


def test_the_example_task_runs_from_a_folder_of_its_own(command, monkeypatch):
    for _, file, text in steps(ROOT / "docs/adding-a-task.md"):
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_text(text, encoding="utf-8")
    monkeypatch.setattr(tasks, "__path__", [*tasks.__path__, str(Path.cwd())])
    monkeypatch.setattr(tasks, "TASK_NAMES", ("low_pressure",))  # listed once, on import
    assert command("new", "low_pressure", "wntr:Net3")[0] == 0
    low = leakopt.run("low_pressure.yaml", overrides={"limit": "0 m"}).low
    assert list(low["node"]) == ["10"]  # the suction side of a pump that is off


def test_the_reference_is_what_the_schema_generates():
    generator = runpy.run_path(str(ROOT / "docs/generate_reference.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["reference"]()


def test_the_public_names_are_listed():
    page = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    assert [name for name in leakopt.__all__ if f"`{name}" not in page] == []
    assert all(getattr(leakopt, name) for name in leakopt.__all__)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_says_what_it_shows_and_is_valid(name):
    from leakopt.study.jobs import settings_of

    first_line = bundled_scenarios()[name].read_text(encoding="utf-8").partition("\n")[0]
    assert first_line.startswith("# ")
    # Those that need a download leave `network` to the command line.
    draft = read_scenario(f"bundled:{name}", {"network": "wntr:Net1"})
    assert settings_of(draft)[1].task == draft.data["task"]
