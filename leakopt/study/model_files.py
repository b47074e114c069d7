"""Write a Pyomo model as an LP or MPS file that every solver's reader takes."""

import re
import unicodedata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from leakopt.errors import InputError
from leakopt.results.folder import writing
from leakopt.solvers.audit import Audit
from leakopt.solvers.quiet import captured

LONGEST_NAME = 80  # CBC takes 100, and Pyomo adds to a constraint's name

MARKS = {".lp": "\\ Written by leakopt\n", ".mps": "* Written by leakopt\n"}
# What some LP reader takes for a keyword, or for the start of a number.
_MISREAD = re.compile(
    r"inf|nan|e[0-9e]|(e|st|s\.t\.|subject|such|end|free|bounds?|gen(erals?)?|int(egers?)?|"
    r"bin(ary|aries)?|semis?|sos|m(in|ax)(imum|imi[sz]e)?|rhs|marker)$",
    re.IGNORECASE,
)


def write_model(model: Any, file: Path) -> None:
    suffix, audit = file.suffix.lower(), Audit(model)
    options: dict[str, Any] = {"labeler": _Names()}
    if suffix == ".mps":
        options["skip_objective_sense"] = not audit.maximise  # GLPK cannot read that section
    with TemporaryDirectory() as scratch, captured():
        written = Path(scratch, f"model{suffix}")
        try:
            model.write(str(written), io_options=options)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"the format cannot hold this model: {error}", file=file) from None
        text = written.read_text(errors="replace")
    with writing(file, "Choose another place."):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(MARKS[suffix] + text, encoding="ascii", errors="replace")


class _Names:
    """side['J-12'] becomes side(J_12). IDs that come out alike get _2, _3 and so on."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        text = unicodedata.normalize("NFKD", component.name).replace("[", "(").replace("]", ")")
        text = re.sub(r"[^A-Za-z0-9_(),.]", "_", re.sub(r"['\"\u0300-\u036f]", "", text))
        if _MISREAD.match(text) or not text[:1].isalpha():
            text = f"_{text}"
        name = stem = text[:LONGEST_NAME]
        number = 1
        while name in self._taken:
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        return name
