"""Every file is written here, except those that grow as a run or a study goes on."""

import os
from contextlib import suppress
from itertools import count
from pathlib import Path


def write_file(path: Path, content: bytes | str, new: bool = False, mode: int = 0o666) -> None:
    """Write all of it or nothing: if this fails, or the process is killed, the earlier file is still there.

    Text is written as UTF-8. With `new`, a file that exists raises `FileExistsError`. `mode` is for a new file.
    """
    data = content.encode() if isinstance(content, str) else content
    if not new and path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        path.write_bytes(data)
        return
    target = Path(os.path.realpath(path))  # A link stays a link.
    draft = target.with_name(f".{os.urandom(6).hex()}.part")
    try:
        draft.touch(mode, exist_ok=False)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if new or target.exists():
            path.open("xb" if new else "ab").close()  # It refuses a name that is taken, or a file that is read-only.
        with suppress(OSError):  # There may be no earlier file, and some file systems have no permissions.
            draft.chmod((draft if new else target).stat().st_mode)
        draft.replace(target)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def write_unless_taken(path: Path, data: bytes) -> Path:
    """Another file at `path`, which may be the user's original, is kept: this one then gets a number."""
    names = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    free = next(name for name in names if not name.exists() or (name.is_file() and name.read_bytes() == data))
    write_file(free, data)
    return free
