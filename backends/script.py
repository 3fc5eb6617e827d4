"""What the exported Pyomo and CVXPY scripts share.

A user's text reaches a script only inside `comment`, and reaches its data only as JSON strings.
"""

import json
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rtdsl.problem.matrix import Floats, Matrix
from rtdsl.solver.conic.program import ConicProgram, Rows, Variable, WrittenRule

WIDTH = 100
# Python would take `coding:` in either of the first two lines as an instruction.
_OPENING = ["# Written by rtdsl. This script runs without it.", "#"]


_USAGE = (
    "Run it to solve; give it the name of a .csv file to write the list. To add a constraint, "
    "import it and call `build`. All that comes from the table is in the data file. Its `notes` "
    "give the units, and any approximation that puts the optimum a little above the true one."
)
HELPERS = '''
def read_data():
    return json.loads(DATA_FILE.read_text(encoding="utf-8"))


def by_group(groups):
    """The places of each group's people."""
    members = {}
    for place, group in enumerate(groups):
        members.setdefault(group, []).append(place)
    return members


def write_list(data, places, path):
    """As `rtdsl compare --list` reads it."""
    names = [name for name in ("id", "programme") if name in data["people"]]
    rows = [[data["people"][name][place] for name in names] for place in places]
    with open(path, "w", newline="", encoding="utf-8") as file:
        for row in [[data["id_column"], *names[1:]], *rows]:
            # A spreadsheet would run a cell that starts with one of these.
            csv.writer(file).writerow("'" * cell.startswith(tuple("=+-@")) + cell for cell in row)
'''
MAIN = """

def main():
    data = read_data()
    places, optimum = solve(build(data))
    print("selected:", ", ".join(data["ids"][place] for place in places))
    print("{aim}:", optimum)
    if len(sys.argv) > 1 and sys.argv[1].endswith(".csv"):
        write_list(data, places, sys.argv[1])


if __name__ == "__main__":
    main()"""


def comment(paragraphs: Iterable[str], mark: str = "#", width: int = WIDTH) -> list[str]:
    """Comment lines from which no character can break out."""
    printable = ("".join(c if c.isprintable() else " " for c in text) for text in paragraphs)
    return [f"{mark} {line}" for text in printable for line in textwrap.wrap(text, width - 2)]


def literal(text: str) -> str:
    """A Python string literal, in double quotes where that needs no more escaping."""
    escaped = ascii(text)
    return escaped if '"' in text or "'" in text else f'"{escaped[1:-1]}"'


def number(value: float) -> str:
    return f"{value + 0.0:.12g}"


def same_everywhere(values: Floats) -> float | None:
    return float(values[0]) if len(values) and (values == values[0]).all() else None


Term = tuple[float, str]


def signed_sum(terms: Sequence[Term]) -> list[str]:
    """`a`, `- 2 * b`, …: the pieces of a sum, with no needless ones or plus signs."""
    pieces: list[str] = []
    for factor, text in terms:
        product = text if abs(factor) == 1 else f"{number(abs(factor))} * {text}"
        lead = ("- " if factor < 0 else "+ ") if pieces else ("-" if factor < 0 else "")
        pieces.append(lead + product)
    return pieces or ["0"]


def relation(terms: Sequence[Term], sense: str, limit: str) -> list[str]:
    """`a >= b` reads better than `a - b >= 0`."""
    left, right = [t for t in terms if t[0] > 0], [(-f, text) for f, text in terms if f < 0]
    if limit != "0" or not (left and right):
        return [*signed_sum(terms), f"{sense} {limit}"]
    first, *rest = signed_sum(right)
    return [*signed_sum(left), f"{sense} {first}", *rest]


def statement(opening: str, pieces: Sequence[str], closing: str = "") -> list[str]:
    """For a function's body: on one line if it fits, or else broken as a formatter would."""
    indent, inner = " " * (len(opening) - len(opening.lstrip())), " ".join(pieces)
    if len(line := f"{opening}{inner}{closing}") <= WIDTH - 4:
        return [line]
    body = [inner] if len(indent) + 8 + len(inner) <= WIDTH else pieces
    return [
        opening if closing else f"{opening}(",
        *(f"{indent}    {piece}" for piece in body),
        f"{indent}{closing or ')'}",
    ]


class Script:
    """The lines of a script, and the data that it reads from the file beside it.

    No number that could come from the table stands in a line, so a new table changes only the data.
    """

    def __init__(self, program: ConicProgram, name: str, header: Sequence[str]) -> None:
        self.name, self.data_name = name, f"{name[:-3]}.json"
        self.lines = [*_OPENING, *comment([header[0], _USAGE]), ""]
        self.data: dict[str, Any] = {
            "notes": list(header[1:]),
            "ids": list(next(iter(program.variables.values())).labels or ()),
            "id_column": program.id_column,
            "people": dict(program.people),
            "rules": {},
            "worst_case": {"unit": program.unit, "sizes": {}},
        }

    def add(self, *lines: str) -> None:
        self.lines += lines

    def inside(self, *lines: str, about: str = "") -> None:
        """Lines of a function's body."""
        opening = ["", *comment([about], width=WIDTH - 4)] if about else []
        self.lines += [f"    {line}" if line else "" for line in (*opening, *lines)]

    def shared_part(self, program: ConicProgram) -> None:
        self.add(f"DATA_FILE = Path(__file__).with_name({literal(self.data_name)})")
        for rule in (rule for rule in program.written_rules if rule.is_limit_written):
            self.add("", *comment([rule.text]), f"{limit_name(rule)} = {number(rule.limit)}")

    def size(self, variable: Variable) -> str:
        self.data["worst_case"]["sizes"][variable.name] = variable.size
        return f'data["sizes"]["{variable.name}"]'

    def store(self, owner: str, part: str, values: Matrix | Floats | float) -> str:
        """Put numbers in the data file, and return the expression that reads them."""
        stored: Any = values.tolist() if isinstance(values, np.ndarray) else values
        if isinstance(values, Matrix):
            parts = (part.tolist() for part in values.by_row())
            stored = dict(zip(("starts", "columns", "values"), parts, strict=True))
        self.data["worst_case"].setdefault(owner, {})[part] = stored
        return f'data["{owner}"]["{part}"]'

    def limit(self, rows: Rows, index: str = "") -> str:
        if not rows.rhs.any():
            return "0"
        return self.store(rows.name, "limit", rows.rhs) + index

    def options(self, options: Mapping[str, tuple[object, str]]) -> None:
        settings = [f'    "{name}": {value!r},  # {why}' for name, (value, why) in options.items()]
        self.lines += ["OPTIONS = {", *settings, "}"] if settings else ["OPTIONS = {}"]

    def files(self) -> dict[str, str]:
        return {
            self.name: "\n".join([*self.lines, ""]),
            self.data_name: json.dumps(self.data) + "\n",
        }


def limit_name(rule: WrittenRule) -> str:
    return f"{rule.name.upper()}_LIMIT"


def sign_of(factor: float | None) -> float | None:
    """A factor that is part of the program's form. Any other goes in the data."""
    return factor if factor in (1, -1) else None


def bounds(lower: Floats, upper: Floats) -> tuple[str, str]:
    """An exported variable has the same bounds on every entry."""
    low, high = same_everywhere(lower), same_everywhere(upper)
    assert low is not None and high is not None
    return "None" if math.isinf(low) else number(low), "None" if math.isinf(high) else number(high)


def is_plain_sum(matrix: Matrix) -> float | None:
    """The factor, if the matrix is one row that adds up every entry alike."""
    is_full_row = matrix.shape == (1, len(matrix.values))
    return same_everywhere(matrix.values) if is_full_row else None
