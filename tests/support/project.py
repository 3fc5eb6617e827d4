"""A small model and table to vary, and ways to run them. The people are synthetic."""

import contextlib
import io
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

import rtdsl
from rtdsl.cli.main import run
from rtdsl.diagnostics import Log

PEOPLE = """\
id,sex,race,age,visits,diabetic,site,hours,charge
p01,male,Black,57,14,no,north,11,1087.63
p02,male,White,46,17,no,south,5,76.87
p03,female,Other,31,6,yes,north,3,118.3
p04,male,Black,38,9,yes,east,7,2140.5
p05,female,White,62,12,no,south,2,64.25
p06,male,Black,44,20,no,east,9,1310
p07,female,Black,29,5,yes,north,4,95.1
p08,male,Other,51,8,no,south,6,1502.75
"""
CANDIDATES = "id id, reward charge"
STUDY = "n 252, effect [0.8, 4.6], partition sex { male: 75%, else }, linear age: 43.3 ± 9.5"


def model_text(
    candidates=CANDIDATES,
    study=STUDY,
    rules="budget count <= 4",
    robust="heterogeneity 0.3",
    table="people.csv",
):
    """Line 1 is the candidates, 2 the study and 3 the settings; the rules start on line 4."""
    blocks = {f'candidates "{table}"': candidates, "study trial": study, "robust": robust}
    return "".join(f"{head} {{ {items} }}\n" for head, items in blocks.items()) + f"{rules}\n"


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = run([str(argument) for argument in arguments])
    return Ran(code, out.getvalue(), err.getvalue())


@dataclass
class Project:
    """The current folder, for one test."""

    folder: Path

    def put(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def write(self, text=None, people=PEOPLE, **parts):
        self.put("people.csv", people)
        self.put("model.rt", model_text(**parts) if text is None else text)
        return "model.rt"

    def load(self, *text, **parts):
        return rtdsl.load(self.write(*text, **parts))

    def solve(self, *text, **parts):
        return self.load(*text, **parts).solve()

    def policy(self, *text, **parts):
        return self.load(*text, **parts)._policy

    def bind(self, *text, data=None, **parts):
        return self.load(*text, **parts)._bind(data, Log())

    def diagnostics(self, *text, **parts):
        try:
            return self.load(*text, **parts).check()
        except rtdsl.ModelError as error:
            return error.diagnostics

    def only(self, code, *text, **parts):
        """The one diagnostic with this code. There is no error besides."""
        found = self.diagnostics(*text, **parts)
        assert [d.code for d in found if d.code == code or d.severity == "error"] == [code], found
        return next(d for d in found if d.code == code)


def git(*arguments):
    settings = ("user.name=test", "user.email=test@example.invalid", "commit.gpgsign=false")
    options = [word for setting in settings for word in ("-c", setting)]
    subprocess.run(["git", *options, *arguments], check=True, capture_output=True)


def said(diagnostic):
    return f"{diagnostic.message} {diagnostic.hint}"


def codes(result):
    return [diagnostic.code for diagnostic in result.diagnostics]
