"""A copy of a user's file, for a policy or an agent, and of the user's modules that it imports.

A study reads them once, and every run imports them from that copy. So neither an edit during the study, nor a worker's
own files, nor a module that a worker imported for an earlier study can change a row.
"""

import ast
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from shared.errors import RunFailed
from vertisync.engine.own_code import class_name, code_file
from vertisync.studies.versions import LIBRARIES, OWN_PACKAGES, differences, version_of

MAIN = "vertisync_policy"
"""The name of the file's own module."""


@dataclass
class PolicyCode(importlib.abc.MetaPathFinder, importlib.abc.SourceLoader):  # type: ignore[misc]
    """The copy, which is also the importer of its modules. Each keeps its `__file__`, to find its data files."""

    policy: str
    paths: dict[str, str] = field(default_factory=dict)
    """Each module's file."""
    sources: dict[str, bytes] = field(default_factory=dict)
    """Each file's content."""
    libraries: dict[str, str | None] = field(default_factory=dict)
    """The version of each installed distribution that they import."""

    def files(self) -> dict[str, bytes]:
        """The sources, by names that are the same on every machine."""
        own = {name: self.sources[path] for name, path in self.paths.items()}
        return {self.policy: own.pop(MAIN)} | {f"module {name} of {self.policy}": own[name] for name in sorted(own)}

    def load(self) -> type[Any]:
        """The class, from a fresh import of its file."""
        different = differences({name: version_of(name) for name in self.libraries}, self.libraries)
        if different:
            raise RunFailed(f"{self.policy} imports other versions on a worker: {different}. Install the same ones.")
        sys.meta_path[:] = [self, *(f for f in sys.meta_path if getattr(f, "policy", None) != self.policy)]
        imported = self.paths.keys() & sys.modules.keys() - {MAIN}
        if any(getattr(sys.modules[name], "__loader__", None) != self for name in imported):
            for name in self.paths:
                sys.modules.pop(name, None)
        folder = str(Path(self.paths[MAIN]).parent)
        if folder not in sys.path:
            sys.path.append(folder)  # For a module whose name is computed.
        module = sys.modules[MAIN] = importlib.util.module_from_spec(self.find_spec(MAIN))
        self.exec_module(module)
        kind: type[Any] = getattr(module, class_name(self.policy))
        return kind

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> Any:
        """For `importlib`."""
        return importlib.util.spec_from_loader(fullname, self) if fullname in self.paths else None

    def get_filename(self, fullname: str | None = None) -> str:
        """For `importlib`."""
        return self.paths[fullname or MAIN]

    def get_data(self, path: str) -> bytes:
        """For `importlib` and `pkgutil`."""
        return self.sources[path] if path in self.sources else Path(path).read_bytes()

    def get_resource_reader(self, fullname: str) -> Any:
        """For `importlib.resources`."""
        return importlib.machinery.SourceFileLoader(fullname, self.paths[fullname]).get_resource_reader(fullname)


def read_policy(policy: str) -> PolicyCode | None:
    """Of `file.py:Class`. None for a built-in policy, and for a file that is missing."""
    file = code_file(policy)
    if file is None or not file.is_file():
        return None
    code, folder = PolicyCode(policy), str(file.absolute().parent)
    due, seen = [(MAIN, file.absolute())], {*sys.stdlib_module_names, *OWN_PACKAGES, *LIBRARIES, "__main__"}
    installed = set()
    for module, path in due:
        source = path.read_bytes() if path.is_file() else b""  # A package may have no `__init__.py`.
        code.paths[module], code.sources[str(path)] = str(path), source
        for name in sorted(set(_imported(source)) - seen):
            seen.add(name)
            spec = None
            with suppress(ImportError, ValueError):
                spec = importlib.util.find_spec(name)
            if spec and _is_installed(spec, folder):
                installed.add(name)
            else:
                due += _modules(importlib.machinery.PathFinder.find_spec(name, [folder]) or spec)
    owners = metadata.packages_distributions() if installed else {}
    code.libraries = {owner: version_of(owner) for name in sorted(installed) for owner in owners.get(name, ())}
    return code


def _imported(source: bytes) -> Iterator[str]:
    """The top-level names that are imported anywhere, also inside a function."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            match node:
                case ast.Import(names=names):
                    yield from (alias.name.partition(".")[0] for alias in names)
                case (
                    ast.ImportFrom(module=str(name), level=0)
                    | ast.Call(
                        func=ast.Attribute(attr="import_module") | ast.Name(id="import_module" | "__import__"),
                        args=[ast.Constant(value=str(name)), *_],
                    )
                ):
                    yield name.partition(".")[0]


def _is_installed(spec: importlib.machinery.ModuleSpec, own_folder: str) -> bool:
    """Whether it lies where pip keeps its records. A package that is installed as editable does not."""
    folders = {Path(place).parent for place in spec.submodule_search_locations or [spec.origin or ""]}
    return any(any(folder.glob("*.dist-info")) for folder in folders - {Path(own_folder)})


def _modules(spec: importlib.machinery.ModuleSpec | None) -> list[tuple[str, Path]]:
    """A module with its file, or all the modules of a package, so that relative imports need no search."""
    if spec is None:
        return []
    found = {spec.name: Path(spec.origin)} if spec.origin and spec.origin.endswith(".py") else {}
    for root in map(Path, spec.submodule_search_locations or ()):
        for path in sorted(root.rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            if all(map(str.isidentifier, parts)):
                for depth in range(len(parts)):
                    found[".".join((spec.name, *parts[:depth]))] = root.joinpath(*parts[:depth], "__init__.py")
                found[".".join((spec.name, *parts)).removesuffix(".__init__")] = path
    return list(found.items())
