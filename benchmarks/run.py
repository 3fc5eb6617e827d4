"""Measure rtdsl beside its baselines, and print a Markdown table.

python benchmarks/run.py [--data FOLDER] [GROUP ...]
"""

import argparse
import compileall
import os
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from instances import Instance, hospital, real_tables, shumway, two_studies
from measure import Run, measure

HERE = Path(__file__).parent
WORK = HERE.parent / "build" / "benchmarks"
RTDSL = (sys.executable, "-m", "rtdsl")
MILLION = 1_000_000
# The baseline is stopped here. If it has not reached the gap by then, a speed-up is a lower bound.
PATIENCE = 120


@dataclass(frozen=True)
class Row:
    instance: str
    ours: Run
    beside: str
    outcome: str
    target: str
    is_met: bool

    def __str__(self) -> str:
        gap = "" if self.ours.gap is None else f", gap {self.ours.gap:.0e}".replace("0e+00", "0")
        cells = (self.instance, f"{self.ours}{gap}", self.beside, self.outcome, self.target)
        return f"| {' | '.join(cells)} | {'met' if self.is_met else '**missed**'} |"


def rtdsl(instance: Instance, *options: str) -> Run:
    return measure([*RTDSL, "solve", instance.write(WORK)[0], "--json", *options])


def baseline(instance: Instance, gap: float = 1e-4, seconds: float = PATIENCE) -> Run:
    command = [sys.executable, HERE / "baseline.py", instance.write(WORK)[1], gap, seconds]
    return measure(command, most_seconds=seconds + 120)


def _reached(run: Run, gap: float = 1e-4) -> bool:
    return run.gap is not None and run.gap <= gap


def _beside(run: Run, gap: float = 1e-4) -> str:
    stopped = "no selection" if not run.guarantee else f"gap {run.gap:.0e}"
    return f"baseline {run}" + ("" if _reached(run, gap) else f", stopped with {stopped}")


def _faster(name: str, ours: Run, theirs: Run, times: float, gap: float = 1e-4) -> Row:
    ratio = theirs.seconds / ours.seconds
    outcome = f"{'' if _reached(theirs, gap) else 'over '}{ratio:.1f}× faster"
    is_met = ratio >= times and _reached(ours, gap)
    return Row(name, ours, _beside(theirs, gap), outcome, f"{times}× faster", is_met)


def _within(name: str, ours: Run, what: str, other: Run, times: float, gap: float = 1e-4) -> Row:
    ratio = ours.seconds / other.seconds
    is_met = ratio <= times and (ours.gap is None or _reached(ours, gap))
    return Row(name, ours, f"{what} {other}", f"{ratio:.1f}× as long", f"at most {times}×", is_met)


def small() -> Iterator[Row]:
    for size, times in ((951, 2), (100_000, 40)):
        instance = hospital(WORK, size)
        yield _faster(f"{size:,}, cv 0.3", rtdsl(instance), baseline(instance), times)


def million() -> Iterator[Row]:
    plain = hospital(WORK, MILLION)
    reading = measure([sys.executable, "-c", f"import polars; polars.read_csv({plain.table!r})"])
    runs = {cv: rtdsl(hospital(WORK, MILLION, f"cv{cv}", cv=cv)) for cv in (0.3, 1.5)}
    for cv, ours in runs.items():
        row = _within(f"1,000,000, cv {cv}", ours, "reading the CSV", reading, 8)
        target, is_met = f"{row.target}, under 1.5 GB", row.is_met and ours.megabytes < 1500
        yield Row(row.instance, ours, row.beside, row.outcome, target, is_met)
    rules = [
        "budget sum(ed_visits + age / 10) <= 2_400_000",
        "fairness parity race within 2%",
        "fairness impact sex >= 80%",
    ]
    ours = rtdsl(hospital(WORK, MILLION, "rules", rules=rules))
    yield _within("1,000,000, cost budget, `parity`, `impact`", ours, "plain model", runs[0.3], 3)


def parquet() -> Iterator[Row]:
    one, ten = (rtdsl(hospital(WORK, n, "parquet", ".parquet")) for n in (MILLION, 10 * MILLION))
    row = _within("10,000,000 from Parquet", ten, "1,000,000 from Parquet", one, 12)
    memory = ten.megabytes / one.megabytes
    outcome = f"{row.outcome}, {memory:.1f}× the memory"
    yield Row(
        row.instance, ten, row.beside, outcome, "at most 12× each", row.is_met and memory <= 12
    )


def give_up() -> Iterator[Row]:
    for size in (951, MILLION):
        ours = rtdsl(hospital(WORK, size, "give-up", robust="give_up 10%"))
        yield _within(f"{size:,}, `give_up 10%`", ours, "cv 0.3", rtdsl(hospital(WORK, size)), 5)


def studies() -> Iterator[Row]:
    instances = {n: hospital(WORK, n, "two", studies=two_studies(), cv=0.6) for n in (951, 100_000)}
    theirs = baseline(instances[951], gap=1e-3)
    for size, instance in instances.items():
        ours = rtdsl(instance, "--gap", "1e-3")
        yield _faster(f"two studies, {size:,}, gap 1e-3 (baseline at 951)", ours, theirs, 10, 1e-3)


def unscreened() -> Iterator[Row]:
    for cv in (0.3, 1.5):
        instance = hospital(WORK, 10_000, f"cv{cv}", cv=cv)
        theirs, name = baseline(instance), f"10,000, cv {cv}"
        for backend in ("scip", "highs", "cvxpy"):
            ours = rtdsl(instance, "--no-screen", "--backend", backend)
            yield _within(f"{name}, `--no-screen` on {backend}", ours, "baseline", theirs, 2)
            script = WORK / f"{instance.name}.{backend}.py"
            command = [
                *RTDSL,
                "compile",
                instance.write(WORK)[0],
                "--backend",
                backend,
                "-o",
                script,
            ]
            subprocess.run(command, check=True, capture_output=True)
            ours = measure([sys.executable, script])
            yield _within(f"{name}, {backend} script", ours, "baseline", theirs, 2)


def households() -> Iterator[Row]:
    rule = "budget each age * 100_000 + ed_visits * 1000 + next_visits: count <= 2"
    instance = hospital(WORK, 10_000, "households", rules=[rule])
    whole = rtdsl(instance, "--no-screen")
    yield _within(
        "10,000 in small groups with `each`", rtdsl(instance), "`--no-screen`", whole, 1.2
    )


def extensions() -> Iterator[Row]:
    bands = [replace(shumway(), means={})]
    for size in (951, 100_000):
        plain = rtdsl(hospital(WORK, size, "bands", studies=bands))
        for distance in ("tv", "hellinger", "kl", "wasserstein"):
            robust = f"cv 0.3, match {distance}"
            ours = rtdsl(hospital(WORK, size, distance, studies=bands, robust=robust))
            yield _within(f"{size:,}, `match {distance}`", ours, "plain model", plain, 10)
        for cv, error in ((0.3, "20%"), (0.3, "30 l1"), (0.6, "20%"), (1.2, "20%")):
            plain = rtdsl(hospital(WORK, size, f"cv{cv}", cv=cv))
            ours = rtdsl(hospital(WORK, size, "error", robust=f"cv {cv}, reward_error {error}"))
            name = f"{size:,}, cv {cv}, `reward_error {error}`"
            row = _within(name, ours, "plain model", plain, 30, gap=0.01)
            yield replace(row, target=f"{row.target}, gap 1e-2")


def real(data: Path) -> Iterator[Row]:
    for instance in real_tables(data.resolve()):
        ours, theirs = rtdsl(instance), baseline(instance, seconds=60)
        own, other = ours.guarantee or 0, theirs.guarantee or 0
        outcome = f"guarantee {own:,.2f} against {other:,.2f}"
        is_met = own >= other * (1 - 1e-9) and ours.seconds <= 3
        yield Row(f"{instance.name}.csv", ours, _beside(theirs), outcome, "as good, in 3 s", is_met)


GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    group.__name__: group
    for group in (small, million, parquet, give_up, studies, unscreened, households, extensions)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join([*GROUPS, "real"]))
    parser.add_argument(
        "--data", type=Path, help="a folder with gusto.csv and the other real tables"
    )
    arguments = parser.parse_args()
    groups = GROUPS | ({"real": lambda: real(arguments.data)} if arguments.data else {})
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"no group {', '.join(unknown)}; `real` needs --data")
    # An installed wheel has its bytecode, and an editable checkout might not.
    for package in ("rtdsl", "backends"):
        compileall.compile_dir(HERE.parent / package, quiet=1)
    WORK.mkdir(parents=True, exist_ok=True)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Instance | rtdsl | Beside | Outcome | Target | |\n|---|---|---|---|---|---|")
    for name in arguments.groups or groups:
        for row in groups[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
