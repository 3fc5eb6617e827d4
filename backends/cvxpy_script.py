"""A conic program as a CVXPY script."""

from collections.abc import Mapping, Sequence

from rtdsl.problem.matrix import Matrix
from rtdsl.solver.conic.program import ConicProgram, Variable

from .script import (
    Script,
    Term,
    bounds,
    is_plain_sum,
    literal,
    number,
    relation,
    signed_sum,
    statement,
)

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
    problem.solve(solver={solver}, **OPTIONS)
    selected = [name for name, value in zip(DATA["ids"], select.value) if value > 0.5]
    print("selected:", ", ".join(selected))
    print("{aim}:", problem.value)"""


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
        script.declare(variable, _variable(variable))
    script.section("Constraints")
    script.add("", "rows = {}")
    for rows in program.rows:
        terms = [_term(script, rows.name, name, matrix) for name, matrix in rows.terms.items()]
        pieces = relation(terms, rows.sense, script.limit(rows))
        script.add(*statement(f'rows["{rows.name}"] = ', pieces), about=rows.about)
    for cone in program.cones:
        script.add(f'rows["{cone.name}"] = cp.SOC({cone.head}[0], {cone.tail})')
    script.section("Objective")
    gains = [
        _term(script, program.aim, name, Matrix.dense(row))
        for name, row in program.objective.items()
    ]
    script.add("", *statement("benefit = ", signed_sum(gains)))
    script.add(
        f"problem = cp.Problem(cp.Maximize({number(program.unit)} * benefit), list(rows.values()))"
    )
    script.section("Solve")
    script.add("")
    script.options(options)
    script.add(_ENDING.format(aim=program.aim, solver=literal(solver)))
    return script.files()


def _variable(variable: Variable) -> str:
    low, high = bounds(variable.lower, variable.upper)
    kind = "" if (low, high) == ("None", "None") else f", bounds=[{low}, {high}]"
    if variable.integer:
        kind = ", boolean=True" if variable.is_binary else ", integer=True"
    return f"{variable.name} = cp.Variable({variable.size}{kind})"


def _term(script: Script, owner: str, name: str, matrix: Matrix) -> Term:
    """A factor and an expression. Simple matrices are written out; others are stored."""
    if factor := matrix.multiple_of_identity or is_plain_sum(matrix.transposed):
        return factor, name
    if factor := is_plain_sum(matrix):
        return factor, f"cp.sum({name})"
    return 1, f"dot({script.store(owner, name, matrix)}, {name})"
