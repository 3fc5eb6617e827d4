"""A mixed-integer conic program, and a builder for one."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtdsl.problem.matrix import Floats, Mask, Matrix, Sense, shortfall

Terms = Mapping[str, Matrix]


@dataclass(frozen=True, eq=False)
class Variable:
    """A vector of unknowns. `labels` name its entries for people, in any characters."""

    name: str
    lower: Floats
    upper: Floats
    integer: bool = False
    about: str = ""
    labels: Sequence[str] | None = None

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def is_binary(self) -> bool:
        return self.integer and bool((self.lower == 0).all() and (self.upper == 1).all())


@dataclass(frozen=True, eq=False)
class Rows:
    """The sum of matrix @ variable over `terms`, compared with `rhs`. No row is empty."""

    name: str
    terms: Terms
    sense: Sense
    rhs: Floats
    about: str = ""
    labels: Sequence[str] | None = None


@dataclass(frozen=True)
class Cone:
    """The Euclidean length of the variable `tail` is at most the single variable `head`."""

    name: str
    head: str
    tail: str


RuleForm = Literal["total", "average", "parity", "impact"]


@dataclass(frozen=True, eq=False)
class WrittenRule:
    """A rule for a script to state in its own terms. Each list has an entry for each option."""

    name: str
    text: str
    form: RuleForm
    sense: Sense
    limit: float
    # Whether the analyst wrote the limit. Otherwise it comes from the table.
    is_limit_written: bool
    # None where each is 1: what an option adds to the total, and whether an average counts it.
    values: list[float] | None
    counted: list[int] | None
    groups: list[int] | None
    group_names: list[str] | None
    # For each group: how many are eligible under `parity` or `impact`, or else its own limit.
    by_group: list[float] | None


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """Maximise `unit` * (`constant` + the sum of objective[name] @ name).

    Solvers leave `unit` out, so that their numbers stay near 1; exports multiply it in.
    Names are ASCII identifiers, and no two parts share one.
    """

    variables: Mapping[str, Variable] = field(default_factory=dict)
    rows: tuple[Rows, ...] = ()
    cones: tuple[Cone, ...] = ()
    objective: Mapping[str, Floats] = field(default_factory=dict)
    constant: float = 0.0
    unit: float = 1.0
    notes: tuple[str, ...] = ()
    # What an export calls the optimum.
    aim: str = "guarantee"
    # For a script: rules that are not among the rows, and named columns with an entry an option.
    written_rules: tuple[WrittenRule, ...] = ()
    people: Mapping[str, Sequence[object]] = field(default_factory=dict)
    id_column: str = "id"


class Builder:
    """Collects the parts of a program, starting from those of `base`."""

    def __init__(self, base: ConicProgram | None = None) -> None:
        self._base = base or ConicProgram()
        self._variables = dict(self._base.variables)
        self._rows = list(self._base.rows)
        self._cones = list(self._base.cones)
        self._objective = dict(self._base.objective)
        self._constant = self._base.constant
        self._names = {
            *self._variables,
            *(r.name for r in self._rows),
            *(c.name for c in self._cones),
        }

    def program(self) -> ConicProgram:
        return replace(
            self._base,
            variables=dict(self._variables),
            rows=tuple(self._rows),
            cones=tuple(self._cones),
            objective=dict(self._objective),
            constant=self._constant,
        )

    def size(self, variable: str) -> int:
        return self._variables[variable].size

    def variable(
        self,
        name: str,
        size: int = 1,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        *,
        integer: bool = False,
        about: str = "",
        labels: Sequence[str] | None = None,
    ) -> str:
        """Add a variable, and return the name that it got."""
        name = self._claim(name)
        lows, highs = (np.full(size, bound, dtype=float) for bound in (lower, upper))
        self._variables[name] = Variable(name, lows, highs, integer, about, labels)
        return name

    def gain(self, variable: str, coefficients: ArrayLike) -> None:
        """Add a term to the objective."""
        term = np.full(self.size(variable), coefficients, dtype=float)
        self._objective[variable] = self._objective.get(variable, 0.0) + term

    def gain_constant(self, amount: float) -> None:
        self._constant += amount

    def require(
        self,
        name: str,
        terms: Terms,
        sense: Sense,
        rhs: ArrayLike = 0.0,
        *,
        about: str = "",
        labels: Sequence[str] | None = None,
    ) -> str:
        """Add rows, and return the name that they got."""
        height = next(iter(terms.values())).shape[0]
        terms = {variable: matrix for variable, matrix in terms.items() if len(matrix.values)}
        limits = np.full(height, rhs, dtype=float)
        rows = Rows(self._claim(name), terms, sense, limits, about, labels)
        rows = self._without_empty_rows(rows)
        if len(rows.rhs):
            self._rows.append(rows)
        return rows.name

    def define(
        self,
        name: str,
        terms: Terms,
        constant: ArrayLike = 0.0,
        *,
        integer: bool = False,
        about: str = "",
        labels: Sequence[str] | None = None,
    ) -> str:
        """Add a variable that equals the terms plus a constant."""
        size = next(iter(terms.values())).shape[0]
        name = self.variable(name, size, integer=integer, about=about, labels=labels)
        sides = {**terms, name: Matrix.diagonal(size, -1)}
        limits = -np.asarray(constant, dtype=float)
        self.require(f"{name}_is", sides, "==", limits, about=f"defines `{name}`", labels=labels)
        return name

    def norm(
        self, name: str, vector: str, order: float, most: float = math.inf, *, about: str = ""
    ) -> str:
        """Add a variable that is at least the norm of `vector`, and at most `most`."""
        size, labels = self.size(vector), self._variables[vector].labels
        name = self.variable(name, 1, 0, most, about=about)
        if order == 2 and size > 1:
            self._cones.append(Cone(self._claim(f"{name}_cone"), name, vector))
            return name
        ceiling = {name: Matrix.column(size)}
        if order == 1 and size > 1:
            parts = self.variable(f"{name}_parts", size, 0, labels=labels)
            ceiling = {parts: Matrix.diagonal(size)}
        for side, sign in (("above", -1), ("below", 1)):
            terms = {**ceiling, vector: Matrix.diagonal(size, sign)}
            about = f"these rows hold `{name}` above the norm of `{vector}`" if sign < 0 else ""
            self.require(f"{name}_{side}", terms, ">=", about=about, labels=labels)
        if name not in ceiling:
            total = {name: Matrix.diagonal(1), parts: Matrix.dense(-np.ones(size))}
            self.require(f"{name}_sum", total, ">=")
        return name

    def _claim(self, wanted: str) -> str:
        stem = name = identifier(wanted)
        number = 1
        while name in self._names:
            number += 1
            name = f"{stem}_{number}"
        self._names.add(name)
        return name

    def _without_empty_rows(self, rows: Rows) -> Rows:
        """Pyomo turns a row with no variable into a bool, and CVXPY with SCIP ignores it."""
        empty: Mask = np.ones(len(rows.rhs), dtype=bool)
        for matrix in rows.terms.values():
            empty[matrix.rows] = False
        if not empty.any():
            return rows
        broken = empty & (shortfall(np.zeros(len(empty)), rows.sense, rows.rhs) > 1e-9)
        terms = dict(rows.terms)
        if broken.any():
            zero = self.variable("nobody", 1, 0, 0, about="stands in a row that nobody can meet")
            terms[zero] = Matrix.column(len(broken), broken)
        kept = ~empty | broken
        labels = rows.labels and [label for label, k in zip(rows.labels, kept, strict=True) if k]
        terms = {variable: matrix.keep_rows(kept) for variable, matrix in terms.items()}
        return replace(rows, terms=terms, rhs=rows.rhs[kept], labels=labels)


def identifier(text: str) -> str:
    """A name that is safe in Python, LP and MPS files, whatever the text holds."""
    return "_".join(re.findall(r"[A-Za-z0-9]+", text))[:80]
