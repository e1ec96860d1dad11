"""The source files of an entry, so that an edit to any of them makes its cells run again.

They are its own package, and every module that it imports, directly or not, from outside the
standard library, the installed libraries and cbm-envs.
"""

import ast
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

Digests = dict[str, str]  # by path, relative to a results folder

_OURS = {"cbm_envs", "cbm_baselines", "cbm_agents", "cbm_records", "cbm_harness"}
_STANDARD = Path(sysconfig.get_path("stdlib"))


def imported_files(module: str, folder: Path) -> dict[str, Path]:
    """The files of `module` and of its import statements, by module name. None is run."""
    importlib.invalidate_caches()
    package = module.partition(".")[0]
    specs: dict[str, ModuleSpec | None] = {}
    files: dict[str, Path] = {}

    def visit(name: str) -> ModuleSpec | None:
        if name in specs:
            return specs[name]
        parent, _, last = name.rpartition(".")
        if not parent:
            spec = _top_level(name, folder, own=name == package)
        elif (above := visit(parent)) and above.submodule_search_locations:
            spec = PathFinder.find_spec(last, list(above.submodule_search_locations))
        else:
            spec = None
        if name in specs:  # its package imports it
            return specs[name]
        specs[name] = spec
        if spec and spec.has_location and spec.origin:
            files[name] = Path(spec.origin).resolve()
            for each in _imports(files[name], name if spec.submodule_search_locations else parent):
                visit(each)
        return spec

    visit(module)
    return files


def loaded_files(folder: Path) -> set[Path]:
    """The user's files under `folder` that this process has imported, by whatever means."""
    found = set()
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and not name.startswith("__") and _is_users(name, Path(file)):
            found.add(Path(file).resolve())
    return {path for path in found if path.is_relative_to(folder) and path.is_file()}


def combined_digest(files: Mapping[str, Path]) -> str:
    """One digest of these modules, wherever they are kept. That of a lone file is its own."""
    digests = [_digest(files[name]) for name in sorted(files)]
    return digests[0] if len(digests) == 1 else hashlib.sha256(str(digests).encode()).hexdigest()


def digests_of(files: Iterable[Path], results: Path) -> Digests:
    def place(path: Path) -> str:
        with suppress(ValueError):  # on another drive
            return Path(os.path.relpath(path, results.resolve())).as_posix()
        return path.as_posix()

    return {place(path): _digest(path) for path in sorted(files)}


def edited(digests: Digests, results: Path) -> bool:
    """Whether any of these files differs now. One that is not on this machine cannot be told."""
    paths = {results / place: digest for place, digest in digests.items()}
    return any(path.is_file() and _digest(path) != digest for path, digest in paths.items())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _top_level(name: str, folder: Path, own: bool) -> ModuleSpec | None:
    """Found as a fresh worker would find it, whatever this process has imported."""
    spec = PathFinder.find_spec(name, [str(folder), *sys.path])
    if spec is None or not spec.has_location:  # an editable install may have its own finder
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name) or spec
    if spec is None or own:
        return spec
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or []
    return spec if any(place and _is_users(name, Path(place)) for place in places) else None


def _is_users(module: str, path: Path) -> bool:
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (installed or module.partition(".")[0] in _OURS or path.is_relative_to(_STANDARD))


def _imports(file: Path, package: str) -> Iterator[str]:
    """What a file's import statements may name, those inside functions too."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or one that will fail by itself
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
