"""Loading a user's class from a file: a policy, or an agent of their own."""

import importlib.util
import sys
import traceback
from collections.abc import Container
from pathlib import Path
from typing import Any

from shared.errors import BadInput, suggest


def load_class(path: Path, class_name: str, base: type[Any], noun: str) -> type[Any]:
    """A subclass of `base`, from a fresh import of the file. `noun` is what messages call one."""
    spec = importlib.util.spec_from_file_location(f"vertisync_policy_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise BadInput(f"{path}: there is no such {noun} file. Check the path.")
    folder = str(path.absolute().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # Last, so that a file beside this one cannot hide a library.
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        trace = own_traceback(error, [spec.origin])
        raise BadInput(f"{path}: the file fails to load. Fix this error:\n{trace}") from error
    classes = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value is not base
    }
    if class_name not in classes:
        misspelt = classes and not hasattr(module, class_name)
        cure = suggest(class_name, classes) if misspelt else f"Write `class {class_name}(vertisync.{base.__name__})`."
        raise BadInput(f"{path}: {class_name!r} is not a {noun} there. {cure}")
    return classes[class_name]


def own_traceback(error: BaseException, files: Container[str | None]) -> str:
    """The error's traceback, from its first frame in one of the user's files."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename not in files:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
