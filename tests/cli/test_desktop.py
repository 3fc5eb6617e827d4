"""Files, streams and habits of an analyst's own machine. Windows and macOS are only imitated."""

import contextlib
import errno
import io
import os
import struct
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import rich.console

from rtdsl.output.document import Alert
from rtdsl.output.files import replacement
from rtdsl.output.writers import terminal
from tests.support.project import PEOPLE, cli, git, model_text

RTDSL = [sys.executable, "-m", "rtdsl"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.mark.parametrize("has_old_lock", [True, False])
@pytest.mark.parametrize("is_linux", [True, False])
def test_a_lock_and_its_list_are_replaced_together(project, monkeypatch, has_old_lock, is_linux):
    model, commit = project.write(), replacement.Replacement.commit
    project.put("list.xlsx", "old")
    if has_old_lock:
        project.put("model.rt.lock", "old")
    before = {path: path.read_bytes() for path in Path().iterdir()}

    def open_in_excel(self):
        if self.target.suffix == ".xlsx":
            raise PermissionError(errno.EACCES, "Access is denied")
        commit(self)

    monkeypatch.setattr(replacement, "CAN_COPY_ACCESS", is_linux)
    monkeypatch.setattr(replacement.Replacement, "commit", open_in_excel)
    ran = cli("lock", model, "-o", "list.xlsx")
    assert (ran.code, "close it there" in ran.err) == (1, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@on_linux
@pytest.mark.parametrize("is_linux", [True, False])
def test_a_private_list_stays_private(project, monkeypatch, is_linux):
    monkeypatch.setattr(replacement, "CAN_COPY_ACCESS", is_linux)
    model, path = project.write(), project.put("list.csv", "old" * 1000)
    path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(path, 0, 4321)
    # The folder lets one more user read whatever is made in it.
    entries = [(1, 7, -1), (2, 4, 1234), (4, 4, -1), (16, 7, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    with contextlib.suppress(OSError):
        os.setxattr(project.folder, "system.posix_acl_default", acl)
    before = path.stat()
    assert cli("solve", model, "-o", path).code == 0
    assert (path.stat().st_mode, path.stat().st_gid) == (before.st_mode, before.st_gid)
    assert "system.posix_acl_access" not in os.listxattr(path)
    assert pl.read_csv(path).height == 4


def test_a_folder_that_cannot_be_written_is_found_before_solving(project, monkeypatch):
    model = project.write()

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "touch", full)
    monkeypatch.setattr("rtdsl.pipeline.solve", pytest.fail)
    assert "the disk is full" in cli("solve", model, "-o", "list.csv").err


@on_linux
@pytest.mark.parametrize(("redirection", "code"), [(">/dev/full", 1), (">&-", 0)])
def test_a_full_or_closed_output_is_no_bug(project, redirection, code):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", *RTDSL, "fmt", project.write()]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, "Traceback" in done.stderr) == (code, False)


def test_redirected_output_is_utf_8(project):
    project.put("trial.csv", "band\n" + "≤40\n>40\n" * 3)
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [*RTDSL, "summarize", "trial.csv"], capture_output=True, env=windows, check=True
    )
    assert '"≤40"' in done.stdout.decode("utf-8")


def test_a_classic_console_gets_no_escape_codes(monkeypatch):
    console = type("Console", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(rich.console, "detect_legacy_windows", lambda: True)
    terminal.show([Alert("error", is_alarm=True)], console)
    assert console.getvalue() == "error\n"


def test_fmt_keeps_crlf_and_expands_a_pattern(project):
    path = project.put("a.rt", "param   x = 1\r\nparam y = 2\r\n")
    assert cli("fmt", "*.rt").code == 0
    assert path.read_bytes() == b"param x = 1\r\nparam y = 2\r\n"
    assert cli("fmt", "--check", "*.rt").code == 0


def test_accents_in_a_csv_list(project):
    assert (
        "write `.xlsx`"
        in cli("solve", project.write(people=PEOPLE.replace("p0", "é")), "-o", "a.csv").err
    )


def test_binary_ids(project):
    model, people = project.load(), pl.read_csv(PEOPLE.encode())
    assert model.solve(people.cast({"id": pl.Binary})).selected == model.solve().selected


def test_git_says_why_it_will_not_read_and_which_file_it_took(project, monkeypatch):
    project.write()
    project.put("ward/model.rt", model_text(table="../people.csv"))
    git("init")
    git("add", ".")
    git("commit", "-m", "first")
    monkeypatch.chdir("ward")
    arguments = ("diff", "HEAD:model.rt", "model.rt", "--no-data")
    assert "`HEAD:./model.rt`" in cli(*arguments).err
    monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    assert "dubious ownership" in cli(*arguments).err
