"""Let a command take a dataclass of flags as one parameter, so that they are declared once."""

import inspect
from collections.abc import Callable, Container, Iterator
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Annotated, Any

import typer

from rtdsl.cli.session import UsageError
from rtdsl.diagnostics import RtdslError
from rtdsl.solver.options import Options

_BY_NAME = inspect.Parameter.KEYWORD_ONLY


def with_flag_groups(
    command: Callable[..., None], hidden: Container[str] = ()
) -> Callable[..., None]:
    """The command as typer must see it: with a parameter for each field of each group."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }

    @wraps(command)
    def expanded(context: typer.Context, **given: Any) -> None:
        for name, group in groups.items():
            values = {field.name: given.pop(field.name) for field in fields(group)}
            given[name] = _solve_options(values, context) if group is Options else group(**values)
        command(**given)

    flat = [
        flag.replace(kind=_BY_NAME)
        for p in parameters
        for flag in (_flags(p.annotation, hidden) if p.name in groups else [p])
    ]
    flat.append(inspect.Parameter("context", _BY_NAME, annotation=typer.Context))
    vars(expanded)["__signature__"] = inspect.Signature(flat)
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flat}
    return expanded


def _flags(group: Any, hidden: Container[str]) -> Iterator[inspect.Parameter]:
    """The solver knows nothing of typer, so `Options` describes its flags in plain metadata."""
    for field in fields(group):
        kind, default = field.type, field.default
        if about := field.metadata:
            name, metavar = about["flag"], about["metavar"]
            option = typer.Option(name, metavar=metavar, help=about["about"], hidden=name in hidden)
            kind, default = Annotated[kind, option], default if metavar else False
        yield inspect.Parameter(field.name, _BY_NAME, default=default, annotation=kind)


def _solve_options(values: dict[str, Any], context: typer.Context) -> Options:
    switches = [field for field in fields(Options) if not field.metadata["metavar"]]
    values |= {field.name: field.default != values[field.name] for field in switches}
    if (source := context.get_parameter_source("gap")) and source.name == "DEFAULT":
        del values["gap"]  # The default depends on the model.
    try:
        return Options(**values).validated()
    except RtdslError as error:
        first = error.diagnostics[0]
        raise UsageError("; ".join(filter(None, [first.message, first.hint]))) from error
