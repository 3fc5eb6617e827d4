"""`load` and `loads`, and the `Model` that they return."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtdsl import pipeline
from rtdsl.api.result import Result
from rtdsl.binding.bind import Binding
from rtdsl.binding.people.roster import seat_name
from rtdsl.diagnostics import Diagnostic, Log, ModelError, Source, Span
from rtdsl.language.imports import ModelText, Reader, as_source, read_source
from rtdsl.language.semantics.check import check
from rtdsl.language.semantics.params import as_setting
from rtdsl.language.semantics.policy import Policy
from rtdsl.solver.effort import Effort
from rtdsl.solver.limits import FIRST_SHARE
from rtdsl.solver.options import DEFAULT_GAP, Options

if TYPE_CHECKING:
    from rtdsl.tools.audit.verification import Verification
    from rtdsl.tools.compare.comparison import Comparison
    from rtdsl.tools.sweep.grid import Sweep


def load(path: str | os.PathLike[str], params: Mapping[str, object] | None = None) -> "Model":
    """Read and check a `.rt` file, without opening its table.

    `params` overrides the model's params, with Python values or text such as `"20%"`.
    Raises ModelError with every error found.
    """
    return _read(Path(path), params or {}, read_source)


def loads(text: str, params: Mapping[str, object] | None = None) -> "Model":
    """As `load`, from the model's text. Its paths start from the current folder."""

    def read(path: Path, span: Span | None) -> Source:
        is_own = span is None
        return as_source(text.encode(), path, None) if is_own else read_source(path, span)

    return _read(Path("model"), params or {}, read)


def _read(path: Path, params: Mapping[str, object], read: Reader) -> "Model":
    log = Log()
    policy = pipeline.read_policy(path, params, log, read)
    log.stop_if_failed()
    return Model(policy, {name: as_setting(value) for name, value in params.items()})


class Model:
    """A checked model, made by `load`.

    Each method takes `data`: a pandas or polars frame, or a path, in place of the model's table.
    """

    def __init__(self, policy: Policy, params: Mapping[str, str] | None = None) -> None:
        self._policy, self._params = policy, params or {}
        self._folder = Path.cwd()

    def __repr__(self) -> str:
        return f"<rtdsl.Model {self._policy.name}>"

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The warnings and notes that need no table."""
        return self._policy.diagnostics

    def check(self, data: Any = None) -> tuple[Diagnostic, ...]:
        """Check the model against its table. Returns the warnings and notes; errors raise."""
        log = Log(self.diagnostics)
        self._bind(data, log)
        log.warn_of_idle_allowances(has_solved=False)
        return log.diagnostics

    def solve(
        self,
        data: Any = None,
        *,
        backend: str = "auto",
        solver: str | None = None,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        screen: bool = True,
        reserves: int | None = None,
    ) -> Result:
        """Select people. Rules or evidence that conflict give a Result that says so."""
        options = Options(
            backend=backend, solver=solver, gap=gap, time_limit=time_limit, screen=screen
        ).validated()
        log = Log(self.diagnostics)
        findings = pipeline.solve(self._bind(data, log), options, log)
        return Result(pipeline.with_reserves(findings, reserves, log), self._params)

    def verify(
        self,
        lock: str | os.PathLike[str],
        data: Any = None,
        *,
        selection: Iterable[object] | None = None,
    ) -> "Verification":
        """Check a lock, by solving again or against the ids in `selection`.

        With several programmes, `selection` maps each one's name to its ids.
        """
        from rtdsl.tools.audit.lock import read_lock
        from rtdsl.tools.audit.verification import check_decision
        from rtdsl.tools.audit.verify import check_model

        (locked, is_intact), log = read_lock(Path(lock)), Log()
        sources, statements = self._policy.sources, self._policy.statements
        params = {name: value for name, value in locked.params.items() if name not in self._params}
        policy = check(ModelText(sources[-1], sources, statements), params, log)
        binding = pipeline.bind(policy, self._source(data), log)
        ids = None if selection is None else _seats(selection)
        return check_decision(
            locked, list(check_model(locked, is_intact, policy)), binding, ids, log, Effort()
        )

    def compile(self, data: Any = None, *, backend: str = "auto", solver: str | None = None) -> Any:
        """The robust counterpart as a Pyomo ConcreteModel or a CVXPY Problem, to extend.

        Its variable `select` has an entry for each option, in the table's order, and its
        objective is that of `solve`. Raises ModelError if the rules or the evidence conflict.
        """
        options, log = Options(backend=backend, solver=solver).validated(), Log(self.diagnostics)
        binding = self._bind(data, log)
        decision = pipeline.fix_radii(binding, options, log)
        log.stop_if_failed()
        compiled = pipeline.compile_program(binding, decision, options)
        return compiled.backend.build(compiled.program)

    def compare(
        self,
        data: Any = None,
        *,
        scores: Mapping[str, str] | None = None,
        lists: Mapping[str, Iterable[object]] | None = None,
        heterogeneity: float | None = None,
        **options: Any,
    ) -> "Comparison":
        """Solve, and set the selection beside scoring rules and `lists` of ids, each by name.

        `options` are those of `solve`. Raises ModelError if there is no selection.
        """
        from rtdsl.tools.compare.comparison import compare

        asked, log = Options(**options).validated(), Log(self.diagnostics)
        binding = self._bind(data, log)
        with (effort := Effort(asked.time_limit)).using(FIRST_SHARE):
            findings = pipeline.solve(binding, asked, log, effort)
        if not findings.has_selection:
            log.error("no-selection", None, "the model has no selection to compare")
            raise ModelError(log.diagnostics)
        ids = {name: _seats(members) for name, members in (lists or {}).items()}
        found = compare(findings, log, scores or {}, ids, heterogeneity)
        effort.warn_if_left_out(log)
        # Whatever is asked of the comparison later is no longer part of this call.
        findings.effort = Effort(has_left_out=effort.has_left_out)
        return found

    def sweep(
        self,
        grid: Mapping[str, Iterable[object]],
        data: Any = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        **options: Any,
    ) -> "Sweep":
        """Solve at every combination of values, of params or of settings such as `caution`."""
        from rtdsl.tools.sweep.grid import Running, sweep

        asked = Options(**options).validated()
        return sweep(self._bind(data, Log()), grid, asked, Running(workers, scheduler))

    def _bind(self, data: Any, log: Log) -> Binding:
        return pipeline.bind(self._policy, self._source(data), log)

    def _source(self, data: Any) -> Any:
        if isinstance(data, str | os.PathLike):
            return Path(data)
        if data is None and self._policy.candidates and Path.cwd() != self._folder:
            # The table stays beside the model, wherever the program has moved since.
            return self._folder / self._policy.candidates.path
        if hasattr(data, "collect_schema"):
            # A lazy query may give its rows in another order each time, so it is run once.
            return data.lazy().collect()
        # `Result.people` reads it later, when the caller may have sorted or changed their own.
        return data.copy() if hasattr(data, "iloc") else data


def _seats(selection: Iterable[object]) -> list[str]:
    if isinstance(selection, Mapping):
        return [seat_name(str(own), name) for name, ids in selection.items() for own in ids]
    return [str(own) for own in selection]
