"""`rtdsl explain`."""

from dataclasses import asdict

from rtdsl.cli import options
from rtdsl.cli.session import Session


def explain(
    model: options.Model = None,
    settings: options.Set = None,
    data: options.Data = None,
    as_json: options.Json = False,
) -> None:
    """Say what a model means, in plain words and in formulas."""
    from rtdsl.analysis import explanation
    from rtdsl.reporting.explanation import render_explanation

    with Session(as_json) as session:
        binding = session.binding(model, settings, data)
        explained = explanation.explain(binding)
        fields = {"eligible": binding.problem.size} | asdict(explained)
        session.finish("ok", lambda: fields, lambda: render_explanation(explained))
