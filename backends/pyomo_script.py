"""A conic program as a Pyomo script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rtdsl.problem.matrix import Matrix
from rtdsl.solver.conic.program import ConicProgram, Rows, Variable

from .script import (
    Script,
    Term,
    bounds,
    comment,
    is_plain_sum,
    number,
    relation,
    signed_sum,
    statement,
)

_PREAMBLE = '''\
import json
from pathlib import Path

import pyomo.environ as pyo
{imports}

{loader}


def dot(matrix, variable, row=0):
    """One row of a sparse matrix times a variable."""
    entries = range(matrix["starts"][row], matrix["starts"][row + 1])
    return pyo.quicksum(matrix["values"][k] * variable[matrix["columns"][k]] for k in entries)


m = pyo.ConcreteModel()'''

_ENDING = """
if __name__ == "__main__":
    {solver}.solve(m, rel_gap=GAP, solver_options=OPTIONS)
    selected = [name for k, name in enumerate(DATA["ids"]) if (m.select[k].value or 0) > 0.5]
    print("selected:", ", ".join(selected))
    print("{aim}:", pyo.value(m.{aim}))"""


@dataclass(frozen=True)
class SolverText:
    imports: Sequence[str]
    construction: str
    definition: str = ""


def pyomo_script(
    program: ConicProgram,
    name: str,
    header: Sequence[str],
    solver: SolverText,
    options: Mapping[str, tuple[object, str]],
) -> dict[str, str]:
    script = Script(program, name, header)
    script.add(_PREAMBLE.format(loader=script.loader, imports="\n".join(solver.imports)))
    script.section("Variables")
    for variable in program.variables.values():
        script.declare(variable, _variable(variable))
    script.section("Constraints")
    for rows in program.rows:
        script.add("", *comment([rows.about]), *_rows(script, rows, program))
    for cone in program.cones:
        pieces = [f"expr=sum(x**2 for x in m.{cone.tail}.values())", f"<= m.{cone.head}**2"]
        script.add("", *statement(f"m.{cone.name} = pyo.Constraint(", pieces, ")"))
    script.section("Objective")
    gains = [
        _term(script, program.aim, program.variables[name], Matrix.dense(row), "")
        for name, row in program.objective.items()
    ]
    script.add("", *statement("benefit = ", signed_sum(gains)))
    objective = f"expr={number(program.unit)} * benefit, sense=pyo.maximize"
    script.add(f"m.{program.aim} = pyo.Objective({objective})")
    script.section("Solve")
    script.add(*(["", "", solver.definition] if solver.definition else []))
    script.add("", "GAP = 1e-4  # 0 asks for a proof")
    script.options(options)
    script.add(_ENDING.format(aim=program.aim, solver=solver.construction))
    return script.files()


def _is_single(variable: Variable) -> bool:
    return variable.size == 1 and not variable.integer


def _variable(variable: Variable) -> str:
    arguments = [] if _is_single(variable) else [f"range({variable.size})"]
    low, high = bounds(variable.lower, variable.upper)
    if variable.integer:
        arguments.append(f"domain=pyo.{'Binary' if variable.is_binary else 'Integers'}")
    elif (low, high) != ("None", "None"):
        arguments.append(f"bounds=({low}, {high})")
    return f"m.{variable.name} = pyo.Var({', '.join(arguments)})"


def _rows(script: Script, rows: Rows, program: ConicProgram) -> list[str]:
    row = "i" if len(rows.rhs) > 1 else ""
    terms = [
        _term(script, rows.name, program.variables[name], matrix, row)
        for name, matrix in rows.terms.items()
    ]
    first, *rest = relation(terms, rows.sense, script.limit(rows, "[i]"))
    if not row:
        return statement(f"m.{rows.name} = pyo.Constraint(", [f"expr={first}", *rest], ")")
    head = [f"@m.Constraint(range({len(rows.rhs)}))", f"def {rows.name}(m, i):"]
    return [*head, *statement("    return ", [first, *rest])]


def _term(script: Script, owner: str, variable: Variable, matrix: Matrix, row: str) -> Term:
    """A factor and an expression. Simple matrices are written out; others are stored."""
    name = f"m.{variable.name}"
    if _is_single(variable):
        column = matrix.to_dense()[:, 0]
        if (column == column[0]).all():
            return float(column[0]), name
        return 1, f"{script.store(owner, variable.name, column)}[i] * {name}"
    if row and (factor := matrix.multiple_of_identity):
        return factor, f"{name}[i]"
    if factor := is_plain_sum(matrix):
        return factor, f"pyo.quicksum({name}.values())"
    return 1, f"dot({script.store(owner, variable.name, matrix)}, {name}{', i' if row else ''})"
