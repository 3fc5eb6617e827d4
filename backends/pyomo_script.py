"""A conic program as a Pyomo script."""

from collections.abc import Mapping, Sequence

from rtdsl.conic.matrix import Matrix
from rtdsl.conic.program import ConicProgram, Rows, Variable

from .script import Script, bounds, call, is_plain_sum, number, signed_sum

_PREAMBLE = '''\
import json
from pathlib import Path

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

{loader}


def dot(matrix, variable, row=0):
    """One row of a sparse matrix times a variable."""
    entries = range(matrix["starts"][row], matrix["starts"][row + 1])
    return pyo.quicksum(matrix["values"][k] * variable[matrix["columns"][k]] for k in entries)


m = pyo.ConcreteModel()'''

_ENDING = """
if __name__ == "__main__":
    SolverFactory("{solver}").solve(m, rel_gap=GAP, solver_options=OPTIONS)
    selected = [name for k, name in enumerate(DATA["ids"]) if (m.select[k].value or 0) > 0.5]
    print("selected:", ", ".join(selected))
    print("guarantee:", pyo.value(m.guarantee))"""


def pyomo_script(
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
    for rows in program.rows:
        script.add(*_rows(script, rows, program), about=rows.about)
    for cone in program.cones:
        pieces = [f"expr=sum(x**2 for x in m.{cone.tail}.values())", f"<= m.{cone.head}**2"]
        script.add(*call(f"m.{cone.name} = pyo.Constraint(", pieces, ")"))
    script.section("Objective")
    gains = [
        _term(script, "guarantee", program.variables[name], Matrix.dense(row), "")
        for name, row in program.objective.items()
    ]
    script.add("", *call("benefit = (", signed_sum(gains), ")"))
    script.add(
        f"m.guarantee = pyo.Objective(expr={number(program.unit)} * benefit, sense=pyo.maximize)"
    )
    script.section("Solve")
    script.add("", "GAP = 1e-4  # 0 asks for a proof")
    script.options(options)
    script.add(_ENDING.format(solver=solver))
    return script.files()


def _is_single(variable: Variable) -> bool:
    return variable.size == 1 and not variable.integer


def _variable(variable: Variable) -> str:
    arguments = [] if _is_single(variable) else [f"range({variable.size})"]
    low, high = bounds(variable.lower, variable.upper)
    if variable.integer:
        arguments.append("domain=pyo.Binary")
    elif (low, high) != ("None", "None"):
        arguments.append(f"bounds=({low}, {high})")
    return f"m.{variable.name} = pyo.Var({', '.join(arguments)})"


def _rows(script: Script, rows: Rows, program: ConicProgram) -> list[str]:
    row = "i" if len(rows.rhs) > 1 else ""
    terms = [
        _term(script, rows.name, program.variables[name], matrix, row)
        for name, matrix in rows.terms.items()
    ]
    pieces = [*signed_sum(terms), f"{rows.sense} {script.limit(rows, '[i]')}"]
    pieces[0] = (
        f"range({len(rows.rhs)}), rule=lambda m, i: {pieces[0]}" if row else f"expr={pieces[0]}"
    )
    return call(f"m.{rows.name} = pyo.Constraint(", pieces, ")")


def _term(
    script: Script, owner: str, variable: Variable, matrix: Matrix, row: str
) -> tuple[float, str]:
    """A factor and an expression. Simple matrices are written out, and others read from the data."""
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
