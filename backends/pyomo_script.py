"""A conic program as a Pyomo script."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from rtdsl.problem.matrix import Matrix
from rtdsl.solver.conic.program import ConicProgram, Rows, Variable, WrittenRule
from rtdsl.solver.lowering.rules import SELECT

from .script import (
    HELPERS,
    MAIN,
    Script,
    Term,
    bounds,
    is_plain_sum,
    relation,
    same_everywhere,
    sign_of,
    signed_sum,
    statement,
)
from .script_rules import relations, write_rules

_IMPORTS = """\
import csv
import json
import sys
from pathlib import Path

import pyomo.environ as pyo
{imports}
"""
_BUILD = '''

def build(data):
    """The model. `select[k]` is 1 if the kth entry of `data["people"]` gets a seat."""
    m = pyo.ConcreteModel()
    m.select = pyo.Var(range(len(data["ids"])), domain=pyo.Binary)
    add_rules(m, data["people"], data["rules"])
    add_worst_case(m, data["worst_case"])
    return m


def add_rules(m, people, rules):
    def count(among=None):
        return pyo.quicksum(m.select[k] for k in among or m.select)

    def total(values, among=None):
        return pyo.quicksum(values[k] * m.select[k] for k in among or m.select)'''
_WORST_CASE = '''

def add_worst_case(m, data):
    """The worst case over the evidence, turned by duality into something to maximise."""'''
_DOT = '''

def dot(matrix, variable, row=0):
    """One row of a sparse matrix times a variable."""
    entries = range(matrix["starts"][row], matrix["starts"][row + 1])
    return pyo.quicksum(matrix["values"][k] * variable[matrix["columns"][k]] for k in entries)
'''
_SOLVE = '''

def solve(m):
    """The places of the selected, and the optimum."""
    {solver}.solve(m, rel_gap=GAP, solver_options=OPTIONS)
    return [k for k in m.select if (m.select[k].value or 0) > 0.5], pyo.value(m.{aim})'''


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
    script.add(_IMPORTS.format(imports="\n".join(solver.imports)))
    script.shared_part(program)
    script.add("", "GAP = 1e-4  # 0 asks for a proof")
    script.options(options)
    script.add(_BUILD)
    write_rules(script, program.written_rules, _rule)
    script.add(_WORST_CASE)
    _worst_case(script, program)
    script.add(_DOT, HELPERS.rstrip(), *(["", "", solver.definition] if solver.definition else []))
    script.add(
        _SOLVE.format(aim=program.aim, solver=solver.construction), MAIN.format(aim=program.aim)
    )
    return script.files()


def _rule(rule: WrittenRule) -> Iterator[str]:
    rate = f"m.{rule.name}_rate"
    if rule.form == "impact":
        yield f"{rate} = pyo.Var(bounds=(0, 1))  # the highest of the groups' rates"
    for name, (left, right) in relations(rule, rate):
        if rule.groups is None:
            yield from statement(f"m.{name} = pyo.Constraint(", [f"expr={left}", right], ")")
        else:
            pieces = ["list(members),", f"rule=lambda m, g: {left}", right]
            yield from statement(f"m.{name} = pyo.Constraint(", pieces, ")")


def _worst_case(script: Script, program: ConicProgram) -> None:
    for variable in list(program.variables.values())[1:]:
        script.inside(_variable(script, variable), about=variable.about)
    for rows in program.rows:
        script.inside(*[""] * (not rows.about), *_rows(script, rows, program), about=rows.about)
    for cone in program.cones:
        pieces = [f"expr=sum(x**2 for x in m.{cone.tail}.values())", f"<= m.{cone.head}**2"]
        script.inside("", *statement(f"m.{cone.name} = pyo.Constraint(", pieces, ")"))
    gains = [
        _term(script, program.aim, program.variables[name], Matrix.dense(row), "")
        for name, row in program.objective.items()
    ]
    script.inside("", *statement("benefit = ", signed_sum(gains)))
    script.inside(
        f'm.{program.aim} = pyo.Objective(expr=data["unit"] * benefit, sense=pyo.maximize)'
    )


def _is_single(variable: Variable) -> bool:
    return variable.size == 1 and not variable.integer


def _variable(script: Script, variable: Variable) -> str:
    arguments = [] if _is_single(variable) else [f"range({script.size(variable)})"]
    low, high = bounds(variable.lower, variable.upper)
    if variable.integer:
        arguments.append("domain=pyo.Integers")
    elif (low, high) != ("None", "None"):
        arguments.append(f"bounds=({low}, {high})")
    return f"m.{variable.name} = pyo.Var({', '.join(arguments)})"


def _rows(script: Script, rows: Rows, program: ConicProgram) -> list[str]:
    row = "i" if len(rows.rhs) > 1 else ""
    terms = [
        _term(script, rows.name, program.variables[name], matrix, row)
        for name, matrix in rows.terms.items()
    ]
    first, *rest = relation(terms, rows.sense, script.limit(rows, "[i]" if row else "[0]"))
    if not row:
        return statement(f"m.{rows.name} = pyo.Constraint(", [f"expr={first}", *rest], ")")
    count = script.store(rows.name, "rows", len(rows.rhs))
    head = [f"@m.Constraint(range({count}))", f"def {rows.name}(m, i):"]
    return [*head, *statement("    return ", [first, *rest])]


def _term(script: Script, owner: str, variable: Variable, matrix: Matrix, row: str) -> Term:
    """A factor and an expression. A plain sum or copy is written out, and the rest is stored."""
    name = f"m.{variable.name}"
    if _is_single(variable):
        column = matrix.to_dense()[:, 0]
        if sign := sign_of(same_everywhere(column)):
            return sign, name
        stored = script.store(owner, variable.name, column if row else float(column[0]))
        return 1, f"{stored}{'[i]' if row else ''} * {name}"
    if variable.name != SELECT:
        if row and (sign := sign_of(matrix.multiple_of_identity)):
            return sign, f"{name}[i]"
        if sign := sign_of(is_plain_sum(matrix)):
            return sign, f"pyo.quicksum({name}.values())"
    return 1, f"dot({script.store(owner, variable.name, matrix)}, {name}{', i' if row else ''})"
