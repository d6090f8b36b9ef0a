"""A user's code: a policy, an agent or a metric, named as `file.py:Name`.

One rule holds for all of it. The file, and the user's modules that it imports, are read once, when a run or a study
begins. Every process then imports them from that copy, and the folder keeps it. So a later edit changes no result, and
neither do the files of a worker. Each module keeps its `__file__`, so that it finds its data files.
"""

import ast
import hashlib
import importlib.util
import io
import json
import linecache
import math
import pkgutil
import sys
import traceback
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import msgspec
from msgspec import Struct

from shared.errors import BadInput, RunFailed, suggest
from shared.own_agent import timeout_of
from shared.protocol.messages import DEMAND, FLEET, PLANNER, VERTIPORT, role_of

EXTERNAL = "external"
"""In place of a class: a program that speaks the protocol itself."""
ORIGINALS = "code.json"
"""In a run's folder: where each copy of a user's file came from."""
OWN_PACKAGES = ("aircraft_agent", "central_planner", "demand_generator", "shared", "vertiport_agent", "vertisync")
BASES = {
    VERTIPORT: ("vertiport_agent.own:VertiportOperator", "vertiport operator"),
    FLEET: ("aircraft_agent.own:FleetOperator", "fleet operator"),
    DEMAND: ("demand_generator.own:DemandModel", "demand model"),
}


class OwnCode(Struct, frozen=True):
    """The copy. It is also what finds its modules for `import`."""

    label: str
    """The `file.py:Name` that the user gave."""
    modules: dict[str, tuple[str, bytes]]
    """The path and the source of each. The first is the file's own."""
    libraries: dict[str, str | None]
    """The version of each installed distribution that they import."""

    @property
    def digest(self) -> str:
        """Of the file. It is the same for one that has come through another system's line endings."""
        return hashlib.sha256(self.files()[self.label].replace(b"\r\n", b"\n")).hexdigest()

    def files(self) -> dict[str, bytes]:
        """The sources, by names that are the same on every machine."""
        (_, (_, main)), *others = self.modules.items()
        return {self.label: main} | {f"module {name} of {self.label}": source for name, (_, source) in sorted(others)}

    def load(self) -> ModuleType:
        """A fresh import of the file."""
        for name, version in self.libraries.items():
            if (here := version_of(name)) != version:
                raise RunFailed(f"{self.label} imports {name} {version}, but a worker has {here}. Install the same.")
        name, (path, _) = next(iter(self.modules.items()))
        if (folder := str(Path(path).parent)) not in sys.path:
            sys.path.append(folder)  # For a module whose name is computed. Last, so that it cannot hide a library.
        with importable([self]):
            module = sys.modules[name] = importlib.util.module_from_spec(spec := self.find_spec(name))
            try:
                spec.loader.exec_module(module)
            except (Exception, SystemExit) as error:
                problem = f"the file fails to load. Fix this error:\n{self.trace(error)}"
                raise BadInput(f"{code_file(self.label)}: {problem}") from error
        return module

    def trace(self, error: BaseException) -> str:
        """The error's traceback, from its first frame in one of these modules."""
        frames, paths = error.__traceback__, {path for path, _ in self.modules.values()}
        while frames and frames.tb_frame.f_code.co_filename not in paths:
            frames = frames.tb_next
        return "".join(traceback.format_exception(type(error), error, frames)).rstrip()

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> Any:
        """For `importlib`."""
        if fullname not in self.modules:
            return None
        return importlib.util.spec_from_loader(fullname, _Loader(fullname, *self.modules[fullname]))


class _Loader(SourceFileLoader):
    """Two are equal if they have the same name, path and source."""

    def __init__(self, fullname: str, path: str, source: bytes) -> None:
        super().__init__(fullname, path)
        self.source = source

    def get_code(self, fullname: str) -> CodeType:
        code = compile(self.source, self.path, "exec", dont_inherit=True)
        lines = importlib.util.decode_source(self.source).splitlines(keepends=True)
        linecache.cache[self.path] = len(self.source), None, lines, self.path  # A traceback shows the lines that ran.
        return code


@contextmanager
def importable(codes: Iterable[object]) -> Iterator[None]:
    """Meanwhile `import` gives the modules of these copies. Afterwards a notebook has back those that it imported."""
    with ExitStack() as stack:
        for code in {id(code): code for code in codes if isinstance(code, OwnCode)}.values():
            loaders = {n: getattr(sys.modules[n], "__loader__", None) for n in code.modules if n in sys.modules}
            if any(loader != code.find_spec(name).loader for name, loader in loaders.items()):
                others = {name: sys.modules.pop(name) for name in loaders}
                stack.callback(sys.modules.update, {n: others[n] for n in others if type(loaders[n]) is not _Loader})
            sys.meta_path.insert(0, code)
            stack.callback(sys.meta_path.remove, code)
        yield


def code_file(label: str) -> Path | None:
    """The file of `file.py:Name`. A built-in policy has none."""
    file = label.rpartition(":")[0]
    return Path(file) if file.endswith(".py") else None


def code_name(label: str) -> str:
    """The class or the function of `file.py:Name`."""
    return label.rpartition(":")[2]


def read_code(label: str, file: Path | None = None, originals: Mapping[Path, Path] = {}) -> OwnCode | None:
    """None for a built-in policy, and for a file that is missing. Reading runs none of the code.

    `file` is read in place of the label's own. If it is a copy, `originals` tells where it and its modules came from.
    """
    if (named := code_file(label)) is None or not (file or named).is_file():
        return None
    file = (file or named).absolute()
    importlib.invalidate_caches()
    folder = originals.get(file, file).parent
    places = [str(file.with_name(f"{file.stem}-modules")), str(folder)]
    due, seen = [(f"vertisync_policy_{named.stem}", file)], {*sys.stdlib_module_names, *OWN_PACKAGES, "__main__"}
    code = OwnCode(label, {}, {})
    for module, path in due:
        try:
            source = b"" if path.name == "__init__.py" and not path.exists() else path.read_bytes()
        except OSError as error:
            raise BadInput(f"{path}: it cannot be read ({error.strerror}), and {label} needs it.") from None
        code.modules[module] = str(originals.get(path, path)), source
        for name in sorted(set(_imported(source)) - seen):
            seen.add(name)
            spec = None
            with suppress(ImportError, ValueError):
                spec = importlib.util.find_spec(name)
            if spec and _is_installed(spec, folder):
                code.libraries.update(_distributions(name))
            else:
                due += _modules(PathFinder.find_spec(name, places) or spec)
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


def _is_installed(spec: ModuleSpec, own_folder: Path) -> bool:
    """Whether it lies where pip keeps its records. A package that is installed as editable does not."""
    folders = {Path(place).parent for place in spec.submodule_search_locations or [spec.origin or ""]}
    return any(any(folder.glob("*.dist-info")) for folder in folders - {own_folder})


def _modules(spec: ModuleSpec | None) -> list[tuple[str, Path]]:
    """A module with its file, or all the modules of a package, so that relative imports need no search."""
    if spec is None:
        return []
    found = {spec.name: Path(spec.origin)} if spec.origin and spec.origin.endswith(".py") else {}
    for root in map(Path, spec.submodule_search_locations or ()):
        for path in sorted(root.rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            if all(map(str.isidentifier, parts)):
                for depth in range(len(parts)):  # A package may have no `__init__.py`.
                    found[".".join((spec.name, *parts[:depth]))] = root.joinpath(*parts[:depth], "__init__.py")
                found[".".join((spec.name, *parts)).removesuffix(".__init__")] = path
    return [(name, path) for name, path in found.items() if path.is_file() or path.name == "__init__.py"]


def _distributions(module: str) -> dict[str, str | None]:
    """Most have the name of their module, and the search for the others is slow."""
    from importlib import metadata

    names = [module] if version_of(module) else metadata.packages_distributions().get(module, [])
    return {name: version_of(name) for name in names}


def version_of(distribution: str) -> str | None:
    """None if it is not installed."""
    from importlib import metadata  # Most agents' processes start faster without it.

    with suppress(metadata.PackageNotFoundError):
        return metadata.version(distribution)
    return None


def files_to_keep(policy: str, agents: Iterable[str], copies: Mapping[str, OwnCode]) -> dict[str, bytes]:
    """For a run's folder, by name. `read_code` can read each file there again, with its modules."""
    kept: dict[str, tuple[str, bytes]] = {}
    for label, stem in _stems(policy, agents).items():
        kept |= _as_files(copies[label], f"{stem}.py", f"{stem}-modules")
    originals = json.dumps({name: path for name, (path, _) in kept.items()}, indent=2).encode()
    return {name: source for name, (_, source) in kept.items()} | ({ORIGINALS: originals} if kept else {})


def archive(codes: Iterable[OwnCode]) -> bytes:
    """For a study's folder: a ZIP file with a numbered folder for each, in which its modules lie beside it."""
    import zipfile

    with zipfile.ZipFile(data := io.BytesIO(), "w") as packed:
        for number, code in enumerate(codes, 1):
            main = f"{number}/{Path(code.label.rpartition(':')[0]).name}"
            for name, (_, source) in _as_files(code, main, str(number)).items():
                packed.writestr(zipfile.ZipInfo(name), source)
    return data.getvalue()


def _as_files(code: OwnCode, main: str, folder: str) -> dict[str, tuple[str, bytes]]:
    """Its own module under the name `main`, and the others by their places in `folder`."""
    (_, own), *others = code.modules.items()
    files = {main: own}
    for name, (path, source) in others:
        ending = "/__init__.py" if Path(path).name == "__init__.py" else ".py"
        files[f"{folder}/{name.replace('.', '/')}{ending}"] = path, source
    return files


def read_kept(
    folder: Path, policy: str, agents: Iterable[str], paths: Mapping[str, str], corrected: Container[str]
) -> dict[str, OwnCode | None]:
    """What a run's folder keeps, by label. For those that are `corrected`, the original is read in place of the copy.

    `paths` stands in for a missing `ORIGINALS`.
    """
    with suppress(OSError, msgspec.MsgspecError):
        paths = msgspec.json.decode((folder / ORIGINALS).read_bytes(), type=dict[str, str])
    originals = {folder.absolute() / name: Path(path) for name, path in paths.items() if Path(path).parent.is_dir()}
    copies = {}
    for label, stem in _stems(policy, agents).items():
        copy = folder.absolute() / f"{stem}.py"
        original, kept = partial(read_code, label, originals.get(copy)), partial(read_code, label, copy, originals)
        copies[label] = (original() or kept()) if label in corrected else (kept() or original())
    return copies


def _stems(policy: str, agents: Iterable[str]) -> dict[str, str]:
    """What a folder calls the file of each label."""
    numbers: dict[Path, int] = {}
    files = {label: file for label in agents if (file := code_file(label))}
    stems = {label: f"agent-{numbers.setdefault(file, len(numbers) + 1)}" for label, file in files.items()}
    return stems | ({policy: "policy"} if code_file(policy) else {})


def load_class(code: OwnCode | str, base: type[Any], noun: str) -> type[Any]:
    """A subclass of `base`. `noun` is what messages call one."""
    copy = read_code(code) if isinstance(code, str) else code
    if copy is None:
        raise BadInput(f"{code_file(str(code))}: there is no such {noun} file. Check the path.")
    found, name = vars(copy.load()), code_name(copy.label)
    classes = [key for key, kind in found.items() if isinstance(kind, type) and base in kind.__mro__[1:]]
    if name not in classes:
        misspelt = classes and name not in found
        cure = suggest(name, classes) if misspelt else f"Write `class {name}(vertisync.{base.__name__})`."
        raise BadInput(f"{code_file(copy.label)}: {name!r} is not a {noun} there. {cure}")
    kind: type[Any] = found[name]
    return kind


def find_agent(name: str, code: object) -> Any:
    """The class or the instance that `code` stands for, if it suits the agent of this name."""
    path, noun = BASES[role_of(name)]
    base = pkgutil.resolve_name(path)
    own: Any = code
    if isinstance(code, OwnCode) or (isinstance(code, str) and code_file(code)):
        own = load_class(code, base, noun)
    if not (isinstance(own, base) or (isinstance(own, type) and issubclass(own, base))):
        cure = f"Subclass vertisync.{base.__name__}, and name it as file.py:ClassName."
        raise BadInput(f"{name}: {code!r:.80} is not a {noun}. {cure}")
    timeout_of(own)
    return own


def check_agents(agents: Mapping[str, object]) -> None:
    """Raises `BadInput` unless each of these agents can load its class."""
    for name, code in {(role_of(name), id(code)): (name, code) for name, code in agents.items()}.values():
        if (name, code) != (DEMAND, EXTERNAL):
            find_agent(name, code)


def agreed_code(name: str, wanted: str | None, digest: str, offered: OwnCode | str | None) -> OwnCode | str | None:
    """What an agent's process loads when the coordinator asks for `wanted`, and its own user has `offered` a file."""
    option, noun = ("--policy", "policy") if role_of(name) == PLANNER else ("--agent", name)
    file, label = code_file(wanted or ""), offered.label if isinstance(offered, OwnCode) else offered
    if wanted is None or file is None:
        if offered:
            built_in = f"the built-in {noun}" + (f" {wanted!r}" if noun == "policy" else "")
            raise BadInput(f"{option} {label}: the run is under {built_in}. Leave {option} out.")
        return wanted
    cure = f"Copy that file to this machine, and add {option} {f'{file.name}:{code_name(wanted)}'!r}."
    if offered is None:
        raise BadInput(f"The run is under the {noun} {wanted!r}, and code is never sent over the bus. {cure}")
    if isinstance(offered, str) or (code_name(offered.label), offered.digest) != (code_name(wanted), digest):
        raise BadInput(f"{option} {label}: this is missing, or is not the run's own {wanted!r}. {cure}")
    return offered


class OwnMetrics(Struct, frozen=True):
    """A user's figures. Each is a function of a run's `Result`, and its name is a column of a study's rows."""

    codes: tuple[OwnCode, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the functions."""
        return tuple(code_name(code.label) for code in self.codes)

    def added_to(self, digest: Callable[[Any], dict[str, Any]]) -> Callable[[Any], dict[str, Any]]:
        """A digest whose rows also have these figures."""
        return partial(self._row, digest) if self.codes else digest

    def _row(self, digest: Callable[[Any], dict[str, Any]], result: object) -> dict[str, Any]:
        return digest(result) | {code_name(code.label): _figure(code, result) for code in self.codes}


def read_metrics(labels: Iterable[str]) -> OwnMetrics:
    """From each `file.py:function`. Raises `BadInput` unless all of them load."""
    codes: dict[str, OwnCode] = {}
    for label in dict.fromkeys(labels):
        file, name = code_file(label), code_name(label)
        if not (file and name.isidentifier()):
            raise BadInput(f"--metric {label!r}: this names no function. Write it as file.py:function.")
        if name in codes:
            raise BadInput(f"--metric {label}: two functions are called {name}, and each names a column. Rename one.")
        if (code := read_code(label)) is None:
            raise BadInput(f"--metric {label}: there is no file {file}. Check the path.")
        with redirect_stdout(sys.stderr):
            if not callable(getattr(code.load(), name, None)):
                raise BadInput(f"--metric {label}: {file} has no such function. Write `def {name}(result)`.")
        codes[name] = code
    return OwnMetrics(tuple(codes.values()))


def _figure(code: OwnCode, result: object) -> float | None:
    """None or NaN means that this run has no such figure."""
    with importable([code]):
        function = getattr(code.load(), code_name(code.label))
        try:
            value = function(result)
        except (Exception, SystemExit) as error:
            raise RunFailed(f"The metric {code.label} failed:\n{code.trace(error)}") from error
    if getattr(value, "shape", None) == ():  # One of NumPy's numbers.
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if not (isinstance(value, int | float) and math.isfinite(value)):
        raise RunFailed(f"The metric {code.label} returned {value!r:.60}. Return one finite number, or None.")
    return int(value) if isinstance(value, bool) else value
