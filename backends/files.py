"""LP and MPS files, through Pyomo's writers."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyomo.environ import Constraint

from .script import comment

_MPS_SENSE = (
    "This file maximises, by OBJSENSE. GLPK rejects that section, and CBC ignores it and reports "
    "an unbounded problem. For those two, write a .lp file instead."
)


_CONES = (
    "This file has a quadratic row, so it needs a solver such as SCIP. HiGHS and GLPK refuse it, "
    "and CBC misreads it and reports a wrong optimum. For those, compile with `--backend highs`."
)
_LINEAR = "This file is linear. HiGHS and SCIP read it, and CBC and GLPK read the .lp form."
_TOLERANCE = (
    "A solver whose tolerance is relative can overspend a large budget by a millionth. In SCIP, "
    "set numerics/feastol to 1e-9."
)
_NAMES = "In a name, `#` and two hex digits stand for one byte of the id's UTF-8."
# Readers take names of up to 100 characters, of which a row's prefix takes a few.
_LONGEST = 90


def write_file(model: Any, name: str, header: Sequence[str]) -> str:
    is_lp = name.lower().endswith(".lp")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / ("model.lp" if is_lp else "model.mps")
        model.write(str(path), io_options={"labeler": (names := _Names())})
        text = path.read_text(encoding="utf-8")
    if is_lp:
        # SCIP's reader rejects the spaces that Pyomo puts around a power.
        text = text.replace(" ^ 2", "^2")
    is_linear = all(
        row.body.polynomial_degree() < 2 for row in model.component_data_objects(Constraint)
    )
    advice = [_LINEAR if is_linear else _CONES, *[_MPS_SENSE] * (not is_lp), _TOLERANCE, _NAMES]
    lines = comment([*header, *advice, *names.key], "\\" if is_lp else "*")
    return "\n".join([*lines, ""]).encode("ascii", "replace").decode() + text


class _Names:
    """Names that any reader takes, however the people and groups are called, and all different."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        # For each name that had to be cut short or numbered, what it stands for.
        self.key: list[str] = []

    def __call__(self, part: Any) -> str:
        name = stem = str(part.parent_component().local_name)
        if part.index() is not None:
            name = f"{stem}({_escaped(str(part.index()))})"
        if len(name) > _LONGEST or name in self._taken:
            name, whole = f"{stem[:60]}#{len(self._taken)}", name
            self.key.append(f"{name} is {whole}")
        self._taken.add(name)
        return name


def _escaped(text: str) -> str:
    return re.sub(
        r"[^A-Za-z0-9_]", lambda found: "#" + found[0].encode(errors="replace").hex("#"), text
    )
