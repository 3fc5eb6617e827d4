"""Replace one file so that it can be undone, and so that nobody new may read it."""

import errno
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

_ACL = "system.posix_acl_access"
# Python can read a file's ACL only on Linux. Elsewhere, a file keeps it by being written in place.
CAN_COPY_ACCESS = sys.platform == "linux"


class Replacement:
    """`prepare` does all that is likely to fail, and changes nothing."""

    def __init__(self, path: Path) -> None:
        self.target = Path(os.path.realpath(path))
        self.draft = self.target.with_name(f".rtdsl-{os.urandom(8).hex()}.tmp")
        self._content, self._is_in_place = b"", False
        self._old: bytes | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self.draft.unlink(missing_ok=True)

    def prepare(self, content: bytes) -> None:
        self._content = content
        self._old = self.target.read_bytes() if self.target.exists() else None
        if self._old is not None and not os.access(self.target, os.W_OK):
            # A rename asks only the folder's leave, and would replace a read-only file.
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        self._is_in_place = self._old is not None and not CAN_COPY_ACCESS
        if not self._is_in_place:
            self._write_draft(content)
        if self._is_in_place:
            self.target.open("r+b").close()

    def commit(self) -> None:
        if self._is_in_place:
            self._overwrite(self._content)
        else:
            self.draft.replace(self.target)

    def undo(self) -> None:
        if not self._is_in_place and self.draft.exists():
            return
        if self._old is None:
            self.target.unlink()
        else:
            self._overwrite(self._old)

    def _overwrite(self, content: bytes) -> None:
        with self.target.open("r+b") as stream:
            stream.write(content)
            stream.truncate()

    def _write_draft(self, content: bytes) -> None:
        self.draft.touch(0o666 if self._old is None else 0o600, exist_ok=False)
        with self.draft.open("wb") as stream:
            try:
                if self._old is not None:
                    _copy_access(self.target, self.draft)
            except PermissionError:
                # It belongs to someone else, or to a group that we are not in.
                self._is_in_place = True
                return
            stream.write(content)


def _copy_access(old: Path, new: Path) -> None:
    """The owner, the group, the ACL and the mode. A new file starts with its folder's ACL."""
    was, now = old.stat(), new.stat()
    if (was.st_uid, was.st_gid) != (now.st_uid, now.st_gid):
        os.chown(new, was.st_uid, was.st_gid)
    acl = None
    with suppress(OSError):
        acl = os.getxattr(old, _ACL)
    if acl:
        os.setxattr(new, _ACL, acl)
    else:
        with suppress(OSError):
            os.removexattr(new, _ACL)
    shutil.copymode(old, new)
