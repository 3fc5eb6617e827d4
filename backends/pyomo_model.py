"""A conic program as a Pyomo model, and the part of solving that SCIP and HiGHS share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from rtdsl.solver.backend.protocol import Limits, SolverAnswer, unusable
from rtdsl.solver.conic.program import ConicProgram, Rows, Variable

from .files import write_file
from .pyomo_script import SolverText, pyomo_script


class PyomoBackend(ABC):
    takes_cones: bool
    options: ClassVar[Mapping[str, tuple[object, str]]]
    node_option: ClassVar[str]

    def __init__(self, solver: str | None) -> None:
        if solver is not None:
            raise unusable(
                "only the `cvxpy` backend takes a solver's name", "add `--backend cvxpy`"
            )

    @abstractmethod
    def interface(self) -> Any:
        """A new Pyomo solver object."""

    @abstractmethod
    def interface_text(self) -> SolverText:
        """How an exported script gets the same."""

    def build(self, program: ConicProgram) -> Any:
        return build_model(program, program.unit)

    def export(self, program: ConicProgram, name: str, header: Sequence[str]) -> dict[str, str]:
        if name.lower().endswith(".py"):
            return pyomo_script(program, name, header, self.interface_text(), self.options)
        return {name: write_file(self.build(program), name, header)}

    def solve(self, program: ConicProgram, limits: Limits) -> SolverAnswer:
        model = build_model(program, 1.0)
        options = {name: value for name, (value, _) in self.options.items()}
        if limits.nodes is not None:
            options[self.node_option] = limits.nodes
        results = self.interface().solve(
            model,
            rel_gap=limits.gap,
            abs_gap=1e-8,
            time_limit=limits.seconds,
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        return _outcome(results, model, program)


def build_model(program: ConicProgram, unit: float) -> Any:
    model = pyo.ConcreteModel(name="rtdsl")
    entries = {name: _add_variable(model, variable) for name, variable in program.variables.items()}
    for rows in program.rows:
        _add_rows(model, rows, entries)
    for cone in program.cones:
        length_squared = pyo.quicksum(entry**2 for entry in entries[cone.tail])
        model.add_component(
            cone.name, pyo.Constraint(expr=length_squared <= entries[cone.head][0] ** 2)
        )
    terms = [
        MonomialTermExpression((unit * coefficient, entry))
        for name, coefficients in program.objective.items()
        for coefficient, entry in zip(coefficients.tolist(), entries[name], strict=True)
        if coefficient
    ]
    objective = LinearExpression([unit * program.constant, *terms])
    model.add_component(program.aim, pyo.Objective(expr=objective, sense=pyo.maximize))
    return model


def _index(labels: Sequence[str] | None, size: int) -> Sequence[Hashable]:
    return list(labels) if labels is not None and len(set(labels)) == size else range(size)


def _add_variable(model: Any, variable: Variable) -> list[Any]:
    domain = pyo.Binary if variable.is_binary else pyo.Integers if variable.integer else pyo.Reals
    is_single = variable.size == 1 and variable.labels is None
    index = () if is_single else (_index(variable.labels, variable.size),)
    component = pyo.Var(*index, domain=domain, doc=variable.about)
    model.add_component(variable.name, component)
    entries = list(component.values())
    if not variable.is_binary:
        for entry, low, high in zip(
            entries, variable.lower.tolist(), variable.upper.tolist(), strict=True
        ):
            entry.bounds = (low, high)
    return entries


def _add_rows(model: Any, rows: Rows, entries: Mapping[str, list[Any]]) -> None:
    sides: list[list[Any]] = [[] for _ in rows.rhs]
    for name, matrix in rows.terms.items():
        own = entries[name]
        triples = zip(
            matrix.rows.tolist(), matrix.columns.tolist(), matrix.values.tolist(), strict=True
        )
        for row, column, value in triples:
            sides[row].append(MonomialTermExpression((value, own[column])))
    relations = [
        _relate(LinearExpression(side), rows.sense, rhs)
        for side, rhs in zip(sides, rows.rhs.tolist(), strict=True)
    ]
    if len(relations) == 1 and rows.labels is None:
        model.add_component(rows.name, pyo.Constraint(expr=relations[0], doc=rows.about))
        return
    by_index = dict(zip(_index(rows.labels, len(relations)), relations, strict=True))
    component = pyo.Constraint(
        list(by_index), rule=lambda _, index: by_index[index], doc=rows.about
    )
    model.add_component(rows.name, component)


def _relate(side: Any, sense: str, rhs: float) -> Any:
    if sense == "==":
        return side == rhs
    return side <= rhs if sense == "<=" else side >= rhs


def _outcome(results: Any, model: Any, program: ConicProgram) -> SolverAnswer:
    """The status is read first, since loading a solution that is not there raises."""
    stop = results.termination_condition
    # The evidence is known to be consistent by now, so the program cannot be unbounded.
    if stop in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return SolverAnswer(None, -math.inf, True)
    if stop in (TerminationCondition.error, TerminationCondition.unbounded):
        raise RuntimeError(f"it stopped with the status `{stop.name}`")
    bound = math.inf if results.objective_bound is None else results.objective_bound
    if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
        return SolverAnswer(None, bound if math.isfinite(bound) else math.inf)
    results.solution_loader.load_vars()
    # A variable that stands in no row never reaches the solver, and has no value.
    values = {
        name: np.array([entry.value or 0.0 for entry in model.component(name).values()])
        for name, variable in program.variables.items()
        if variable.integer
    }
    return SolverAnswer(values, bound, stop == TerminationCondition.convergenceCriteriaSatisfied)
