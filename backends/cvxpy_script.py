"""A conic program as a CVXPY script."""

from collections.abc import Mapping, Sequence

from rtdsl.conic.matrix import Matrix
from rtdsl.conic.program import ConicProgram, Variable

from .script import Script, bounds, call, is_plain_sum, number, signed_sum

_PREAMBLE = '''\
import json
from pathlib import Path

import cvxpy as cp
from scipy.sparse import csr_array

{loader}


def dot(matrix, variable):
    """A sparse matrix times a variable."""
    shape = (len(matrix["starts"]) - 1, variable.size)
    return csr_array((matrix["values"], matrix["columns"], matrix["starts"]), shape) @ variable
'''

_ENDING = """
if __name__ == "__main__":
    problem.solve(solver={solver!a}, **OPTIONS)
    selected = [name for name, value in zip(DATA["ids"], select.value) if value > 0.5]
    print("selected:", ", ".join(selected))
    print("guarantee:", problem.value)"""


def cvxpy_script(
    program: ConicProgram,
    name: str,
    header: Sequence[str],
    solver: str,
    options: Mapping[str, tuple[object, str]],
) -> dict[str, str]:
    script = Script(program, name, header)
    script.add(_PREAMBLE.format(loader=script.loader))
    script.section("Variables")
    for variable in program.variables.values():
        script.add(_variable(variable), about=variable.about)
    script.section("Constraints")
    script.add("", "rows = {}")
    for rows in program.rows:
        terms = [_term(script, rows.name, name, matrix) for name, matrix in rows.terms.items()]
        pieces = [*signed_sum(terms), f"{rows.sense} {script.limit(rows)}"]
        script.add(*_assign(f'rows["{rows.name}"]', pieces), about=rows.about)
    for cone in program.cones:
        script.add(f'rows["{cone.name}"] = cp.SOC({cone.head}[0], {cone.tail})')
    script.section("Objective")
    gains = [
        _term(script, "guarantee", name, Matrix.dense(row))
        for name, row in program.objective.items()
    ]
    script.add("", *_assign("benefit", signed_sum(gains)))
    script.add(
        f"problem = cp.Problem(cp.Maximize({number(program.unit)} * benefit), list(rows.values()))"
    )
    script.section("Solve")
    script.add("")
    script.options(options)
    script.add(_ENDING.format(solver=solver))
    return script.files()


def _assign(target: str, pieces: Sequence[str]) -> list[str]:
    lines = call(f"{target} = (", pieces, ")")
    return lines if len(lines) > 1 else [f"{target} = {' '.join(pieces)}"]


def _variable(variable: Variable) -> str:
    low, high = bounds(variable.lower, variable.upper)
    kind = "" if (low, high) == ("None", "None") else f", bounds=[{low}, {high}]"
    return f"{variable.name} = cp.Variable({variable.size}{', boolean=True' if variable.integer else kind})"


def _term(script: Script, owner: str, name: str, matrix: Matrix) -> tuple[float, str]:
    """A factor and an expression. Simple matrices are written out, and others read from the data."""
    if factor := matrix.multiple_of_identity or is_plain_sum(matrix.transposed):
        return factor, name
    if factor := is_plain_sum(matrix):
        return factor, f"cp.sum({name})"
    return 1, f"dot({script.store(owner, name, matrix)}, {name})"
