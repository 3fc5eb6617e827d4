"""What rtdsl has to say about a model, kept as data until it is shown."""

from rtdsl.diagnostics.log import Diagnostic, Log, ModelError, RtdslError, SolverError, refuse
from rtdsl.diagnostics.source import Source, Span

__all__ = [
    "Diagnostic",
    "Log",
    "ModelError",
    "RtdslError",
    "SolverError",
    "Source",
    "Span",
    "refuse",
]
