"""Where the models, example scenarios and solvers.yaml are, in a wheel or in a checkout."""

from pathlib import Path

from leakopt.errors import InputError, did_you_mean

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "solvers.yaml").exists() else _PACKAGE.parent

MODELS = _ROOT / "models"
SCENARIOS = _ROOT / "scenarios"
SOLVERS_FILE = _ROOT / "solvers.yaml"
PREFIX = "bundled:"


def bundled_scenarios() -> dict[str, Path]:
    """Each bundled scenario by the name that follows `bundled:`."""
    paths = sorted(SCENARIOS.rglob("*.yaml"))
    return {path.relative_to(SCENARIOS).with_suffix("").as_posix(): path for path in paths}


def bundled_scenario(reference: str) -> Path:
    name = reference.removeprefix(PREFIX).removesuffix(".yaml")
    scenarios = bundled_scenarios()
    if name not in scenarios:
        remedy = f"{did_you_mean(name, scenarios)} `leakopt examples` lists them."
        raise InputError(f"no bundled scenario is called '{name}'", remedy=remedy.strip())
    return scenarios[name]
