"""From a Problem to a selection with a proved guarantee, or to the reason that there is none.

Anything may propose a selection or a bound. The adversary (`guarantee`) recomputes the guarantee,
and a certificate (`proof`) bounds it. Start at `decide.py`, and then read `search/steps.py`.

The solver chooses among options, and does not know whose they are. docs/internals/architecture.md
defines that word and the others that are used here.
"""
