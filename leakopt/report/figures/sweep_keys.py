"""A sweep's keys as axes and labels."""

import re
from dataclasses import dataclass
from pathlib import PureWindowsPath

import pandas as pd

from leakopt.report.words import number

_QUANTITY = r"^\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z][\w/]*)\s*$"
_MOST_SETTINGS = 40
_UNITS = {
    "gamma": "share of the suspects",
    "w": "weight, 0 to 1",
    "sensors": "count",
    "valves.generate": "count",
    "budget": "cost units",
    "solver.time_limit": "s",
}


@dataclass(frozen=True)
class Key:
    name: str
    texts: pd.Series  # each point's value
    numbers: pd.Series | None = None  # the same, where they can lie on an axis
    unit: str = ""

    @property
    def axis_label(self) -> str:
        return f"{self.name} ({self.unit or 'no unit'})"


def swept_names(sweep: pd.DataFrame) -> list[str]:
    return list(sweep.columns[: sweep.columns.get_loc("status")])


def varied_keys(sweep: pd.DataFrame) -> list[Key]:
    """The keys that tell points apart. Seeds only repeat a point, and a title only names it."""
    names = [name for name in swept_names(sweep) if name not in ("seed", "title")]
    return [_key(name, sweep[name]) for name in names if sweep[name].nunique(dropna=False) > 1]


def setting_labels(keys: list[Key], index: pd.Index) -> pd.Series:
    """Each point's values of `keys` in words. Text speaks for itself; a number needs its key."""

    def worded(key: Key, text: str) -> str:
        plain = key.numbers is None and re.search("[A-Za-z]", text) and text not in ("yes", "no")
        return text if plain else f"{key.name} = {text}"

    labels = (
        ", ".join(worded(key, key.texts[point]) for key in keys if key.texts[point])
        for point in index
    )
    return pd.Series([label or "default" for label in labels], index)


def first_settings(labels: pd.Series) -> tuple[list[str], str]:
    every = list(labels.unique())
    note = f" The first {_MOST_SETTINGS} of {len(every)} settings are shown."
    return every[:_MOST_SETTINGS], note * (len(every) > _MOST_SETTINGS)


def _key(name: str, values: pd.Series) -> Key:
    if pd.api.types.infer_dtype(values) == "boolean":
        return Key(name, values.map({True: "yes", False: "no"}).fillna(""))
    if pd.api.types.is_numeric_dtype(values):
        texts = values.astype(float).map(lambda value: number(value, 10), na_action="ignore")
        numbers = None if values.hasnans else values.astype(float)
        return Key(name, texts.fillna(""), numbers, _UNITS.get(name, ""))
    texts = values.astype(object).fillna("").astype(str)
    parts = texts.str.extract(_QUANTITY)
    if not parts[1].hasnans and parts[1].nunique() == 1:
        return Key(name, texts, parts[0].astype(float), parts[1].iloc[0])
    if name == "network":
        files = texts.map(lambda path: PureWindowsPath(path).name)  # reads either kind of slash
        return Key(name, files if files.nunique() == texts.nunique() else texts)
    return Key(name, texts)
