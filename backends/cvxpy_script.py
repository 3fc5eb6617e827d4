"""A conic program as a CVXPY script."""

from collections.abc import Iterator, Mapping, Sequence

from rtdsl.problem.matrix import Matrix
from rtdsl.solver.conic.program import ConicProgram, Variable, WrittenRule
from rtdsl.solver.lowering.rules import SELECT

from .script import (
    HELPERS,
    MAIN,
    Script,
    Term,
    bounds,
    is_plain_sum,
    literal,
    relation,
    sign_of,
    signed_sum,
    statement,
)
from .script_rules import relations, write_rules

_IMPORTS = """\
import csv
import json
import sys
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array
"""
_BUILD = '''

def build(data):
    """The problem. Its variable `select` is 1 for each entry of `data["people"]` with a seat."""
    select = cp.Variable(len(data["ids"]), boolean=True, name="select")
    rows = rule_rows(select, data["people"], data["rules"])
    objective, more_rows = worst_case(select, data["worst_case"])
    constraints = [row for named in rows.values() for row in named] + list(more_rows.values())
    return cp.Problem(cp.Maximize(objective), constraints)


def rule_rows(select, people, rules):
    def count(among=slice(None)):
        return cp.sum(select[among])

    def total(values, among=slice(None)):
        return np.array(values)[among] @ select[among]

    rows = {}'''
_WORST_CASE = '''    return rows


def worst_case(select, data):
    """The worst case over the evidence, turned by duality into something to maximise."""
    rows = {}'''
_DOT = '''

def dot(matrix, variable):
    """A sparse matrix times a variable."""
    shape = (len(matrix["starts"]) - 1, variable.size)
    return csr_array((matrix["values"], matrix["columns"], matrix["starts"]), shape) @ variable
'''
_SOLVE = '''

def solve(problem):
    """The places of the selected, and the optimum."""
    with warnings.catch_warnings():
        # CVXPY says this of any search that stops at its gap.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver={solver}, **OPTIONS)
    if (select := problem.var_dict["select"].value) is None:
        raise RuntimeError(f"there is no selection: the problem is {{problem.status}}")
    return np.flatnonzero(select > 0.5).tolist(), problem.value'''


def cvxpy_script(
    program: ConicProgram,
    name: str,
    header: Sequence[str],
    solver: str,
    options: Mapping[str, tuple[object, str]],
) -> dict[str, str]:
    script = Script(program, name, header)
    script.add(_IMPORTS)
    script.shared_part(program)
    script.add("")
    script.options(options)
    script.add(_BUILD)
    write_rules(script, program.written_rules, _rule)
    script.add(_WORST_CASE)
    _worst_case(script, program)
    script.add(
        _DOT, HELPERS.rstrip(), _SOLVE.format(solver=literal(solver)), MAIN.format(aim=program.aim)
    )
    return script.files()


def _rule(rule: WrittenRule) -> Iterator[str]:
    if rule.form == "impact":
        yield "highest_rate = cp.Variable(bounds=[0, 1])"
    for name, pieces in relations(rule, "highest_rate"):
        each = [] if rule.groups is None else ["for g in members"]
        yield from statement(f'rows["{name}"] = [', [*pieces, *each], "]")


def _worst_case(script: Script, program: ConicProgram) -> None:
    for variable in list(program.variables.values())[1:]:
        script.inside(_variable(script, variable), about=variable.about)
    for rows in program.rows:
        terms = [_term(script, rows.name, name, matrix) for name, matrix in rows.terms.items()]
        pieces = relation(terms, rows.sense, script.limit(rows))
        script.inside(*statement(f'rows["{rows.name}"] = ', pieces), about=rows.about)
    for cone in program.cones:
        pieces = [f"{cone.head}[0],", cone.tail]
        script.inside(*statement(f'rows["{cone.name}"] = cp.SOC(', pieces, ")"))
    gains = [
        _term(script, program.aim, name, Matrix.dense(row))
        for name, row in program.objective.items()
    ]
    script.inside(
        "", *statement("benefit = ", signed_sum(gains)), 'return data["unit"] * benefit, rows'
    )


def _variable(script: Script, variable: Variable) -> str:
    low, high = bounds(variable.lower, variable.upper)
    kind = "" if (low, high) == ("None", "None") else f", bounds=[{low}, {high}]"
    size = "1" if variable.size == 1 and not variable.integer else script.size(variable)
    return f"{variable.name} = cp.Variable({size}{', integer=True' if variable.integer else kind})"


def _term(script: Script, owner: str, name: str, matrix: Matrix) -> Term:
    """A factor and an expression. A plain sum or copy is written out, and the rest is stored."""
    if name != SELECT:
        if sign := sign_of(matrix.multiple_of_identity or is_plain_sum(matrix.transposed)):
            return sign, name
        if sign := sign_of(is_plain_sum(matrix)):
            return sign, f"cp.sum({name})"
    return 1, f"dot({script.store(owner, name, matrix)}, {name})"
