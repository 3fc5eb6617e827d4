"""The benchmark's models, each written once for rtdsl and for the baseline.

Only the first hospital study is real evidence. The others are made up to fit the tables' columns.
"""

import json
import subprocess
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path

GENERATOR = Path(__file__).parents[1] / "examples" / "case-management" / "make_patients.py"


@dataclass(frozen=True)
class Study:
    low: float
    high: float
    partitions: dict[str, dict[str, int]]
    means: dict[str, tuple[float, float]]
    residual: float = 0

    def text(self, name: str) -> str:
        lines = [
            f"effect [{self.low}, {self.high}]",
            'outcome "benefit"',
            f"residual {self.residual}",
        ]
        for column, levels in self.partitions.items():
            shares = (f"{k if k[0] in '<>' else json.dumps(k)}: {n}" for k, n in levels.items())
            lines.append(f"partition {column} {{ {', '.join(shares)} }}")
        lines += [f"linear {column}: {mean} ± {sd}" for column, (mean, sd) in self.means.items()]
        return "study {} {{\n  {}\n}}".format(name, "\n  ".join(lines))


@dataclass(frozen=True)
class Instance:
    name: str
    table: str
    seats: int
    studies: list[Study]
    cv: float = 0.3
    id: str | None = None
    reward: str | None = None
    # The same condition in rtdsl and in SQL.
    where: tuple[str, str] | None = None
    # The baseline has neither of these.
    rules: list[str] = field(default_factory=list)
    robust: str | None = None

    def write(self, folder: Path) -> tuple[Path, Path]:
        """The model, and the baseline's input."""
        given = {"id": self.id, "reward": self.reward, "where": self.where and self.where[0]}
        items = ", ".join(f"{keyword} {value}" for keyword, value in given.items() if value)
        lines = [f'candidates "{self.table}" {{ {items} }}', f"budget count <= {self.seats}"]
        lines += [study.text(f"study{j}") for j, study in enumerate(self.studies, start=1)]
        lines += [*self.rules, f"robust {{ {self.robust or f'cv {self.cv}'} }}", ""]
        model, spec = folder / f"{self.name}.rt", folder / f"{self.name}.json"
        model.write_text("\n".join(lines), encoding="utf-8")
        spec.write_text(json.dumps(asdict(self)), encoding="utf-8")
        return model, spec


def shumway(residual: float = 0) -> Study:
    partitions = {
        "ed_visits": {"< 12": 121, ">= 12": 131},
        "sex": {"male": 188, "female": 64},
        "race": {"African American": 138, "Hispanic": 55, "White": 34, "Other": 28},
    }
    return Study(0.8, 4.6, partitions, {"age": (43.3, 9.5)}, residual)


def two_studies() -> list[Study]:
    return [
        shumway(0.2),
        Study(1.0, 3.0, {"sex": {"female": 55, "male": 45}}, {"age": (48, 12)}, 0.2),
    ]


def hospital(
    folder: Path, size: int, variant: str = "", suffix: str = ".csv", **changes: object
) -> Instance:
    """The synthetic hospital, made on first use. A fifth of its people get a seat."""
    table = folder / f"hospital-{size}{suffix}"
    if not table.exists():
        subprocess.run(
            [sys.executable, GENERATOR, str(size), table], check=True, capture_output=True
        )
    name = "-".join(filter(None, ["hospital", str(size), variant]))
    fields = {"studies": [shumway()], "id": "patient_id", "reward": "avg_charge"} | changes
    return Instance(name, str(table), size // 5, **fields)


def real_tables(data: Path) -> list[Instance]:
    killip = {"I": 8400, "II": 1350, "III": 160, "IV": 90}
    gusto = Study(
        1,
        2,
        {"sex": {"male": 72, "female": 28}, "Killip": killip},
        {"age": (62, 12), "sysbp": (127, 24), "pulse": (76, 18), "weight": (81, 16)},
    )
    races = {"AfricanAmerican": 54, "Hispanic": 22, "Caucasian": 13, "Asian": 4, "Other": 7}
    diabetes = Study(
        1,
        2,
        {"gender": {"Male": 75, "Female": 25}, "race": races},
        {"number_emergency": (1.5, 2), "num_medications": (14, 8)},
    )
    turnout = Study(
        1,
        2,
        {"sex": {"male": 45, "female": 55}},
        {"yearofbirth": (1961, 14), "primary2004": (0.3, 0.46), "hhsize": (2.0, 0.8)},
    )
    known = (
        'not missing(race) and gender in ["Male", "Female"]',
        "race IS NOT NULL AND gender IN ('Male', 'Female')",
    )
    return [
        Instance("gusto", str(data / "gusto.csv"), 1000, [gusto], where=("regl > 8", "regl > 8")),
        Instance(
            "diabetes130",
            str(data / "diabetes130.csv"),
            2000,
            [diabetes],
            id="patient_nbr",
            reward="time_in_hospital",
            where=known,
        ),
        Instance("social_pressure", str(data / "social_pressure.csv"), 305_866 // 5, [turnout]),
    ]
