"""The extractors, solvers and readers that are installed, and the plugins that are broken."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from typing import Any

import pluggy

from unmix import _hooks
from unmix._errors import UsageError, cause, warn

BUILT_IN = "unmix"
_BUILT_IN_MODULES = ("unmix._readers", "unmix._extractors", "unmix._solvers")
_HOOKS = {"extractor": "unmix_extractors", "solver": "unmix_solvers", "reader": "unmix_readers"}
# What a user calls each kind that is chosen by name.
_NOUNS = {"extractor": "method", "solver": "solver"}


@dataclass(frozen=True)
class Entry:
    """One extractor, solver or reader, and the package that it came from."""

    kind: str
    name: str
    function: Callable[..., Any]
    package: str
    version: str = ""

    @property
    def title(self) -> str:
        """The start of a sentence about it."""
        package = "" if self.package == BUILT_IN else f" ({self.package})"
        return f"The {_NOUNS.get(self.kind, self.kind)} {self.name!r}{package}"


class Registry:
    """Loads plugins one by one, so that a broken one is recorded and stops no other."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.broken: list[tuple[str, str]] = []

    def load(self, package: str, version: str, load: Callable[[], object]) -> None:
        """Add all that a plugin offers, or nothing of it."""
        try:
            offers = _offers(load())
            self.entries += [
                Entry(kind, name, function, package, version)
                for kind, offer in offers.items()
                for name, function in offer.items()
            ]
        except (Exception, SystemExit) as error:
            if package == BUILT_IN:
                raise
            self.broken.append((package, cause(error)))

    def named(self, kind: str, name: str) -> list[Entry]:
        """Return every entry that claims a name."""
        return [entry for entry in self.entries if (entry.kind, entry.name) == (kind, name)]

    def clashes(self) -> list[str]:
        """Describe each name that more than one package claims."""
        claims = (self.named(*key) for key in dict.fromkeys((e.kind, e.name) for e in self.entries))
        return [_clash(rivals) for rivals in claims if len(rivals) > 1]


def _offers(plugin: object) -> dict[str, dict[str, Callable[..., Any]]]:
    """Return a plugin's functions by kind and name."""
    # A manager for each plugin: pluggy cannot say whose answer is whose, and keeps a failed one's hooks.
    manager = pluggy.PluginManager(_hooks.PROJECT)
    manager.add_hookspecs(_hooks)
    manager.register(plugin)
    manager.check_pending()
    offers = {}
    for kind, hook in _HOOKS.items():
        caller = getattr(manager.hook, hook)
        if caller.get_hookimpls():
            # pluggy drops an answer of None, which here is a forgotten `return`.
            answers = [_checked(hook, answer) for answer in caller() or [None]]
            offers[kind] = {name: function for answer in answers for name, function in answer.items()}
        elif callable(getattr(plugin, hook, None)):
            raise UsageError(f"its {hook} is not marked with @unmix.hookimpl.")
    if not offers:
        raise UsageError(
            f"it has no hook. Its entry point must name a module with {' or '.join(_HOOKS.values())}."
        )
    return offers


def canonical(name: str) -> str:
    """Return the one spelling of a name."""
    return name.strip().lower().replace("²", "2").replace("_", "-")


def _checked(hook: str, offer: object) -> dict[str, Callable[..., Any]]:
    if not isinstance(offer, Mapping):
        raise UsageError(f"{hook} must return a dict of functions by name, not {type(offer).__name__}.")
    spellings: dict[str, str] = {}
    for name, function in offer.items():
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
            raise UsageError(f"{hook} got the name {name!r}; use letters, digits and hyphens.")
        if not callable(function):
            raise UsageError(f"{hook} got {type(function).__name__} for {name!r}, not a function.")
        if (other := spellings.setdefault(canonical(name), name)) != name:
            raise UsageError(f"{hook} got both {other!r} and {name!r}, which count as one name.")
    return {name: offer[spelling] for name, spelling in spellings.items()}


def _clash(rivals: list[Entry]) -> str:
    kind, name = rivals[0].kind, rivals[0].name
    text = f"The {kind} name {name!r} is claimed by {' and by '.join(e.package for e in rivals)}."
    if kind in _NOUNS:
        text += f" Ask for {' or '.join(repr(f'{e.package}:{name}') for e in rivals)}."
    return text


@cache
def registry() -> Registry:
    """Return the registry of this process, loading the plugins on first use."""
    found = Registry()
    for module in _BUILT_IN_MODULES:
        found.load(BUILT_IN, "", lambda module=module: import_module(module))  # type: ignore[misc]
    for point in sorted(metadata.entry_points(group=_hooks.PROJECT), key=lambda point: point.name):
        package, version = (point.dist.name, point.dist.version) if point.dist else (point.name, "")
        found.load(package, version, point.load)
    return found


def readers() -> list[Entry]:
    """Return the readers in the order to try them: plugins first, since the last built-in takes any file."""
    found = [entry for entry in registry().entries if entry.kind == "reader"]
    return sorted(found, key=lambda entry: entry.package == BUILT_IN)


def _names(kind: str) -> list[str]:
    return list(dict.fromkeys(entry.name for entry in registry().entries if entry.kind == kind))


def extractor_names() -> list[str]:
    """Return the name of every extractor."""
    return _names("extractor")


def find_extractor(method: str) -> Entry:
    """Look up an extractor by its name, or by `package:name` where two packages claim the name."""
    return _find("extractor", method)


def find_solver(solver: str) -> Entry:
    """Look up a solver likewise."""
    return _find("solver", solver)


def _find(kind: str, wanted: str) -> Entry:
    package, _, name = canonical(str(wanted)).rpartition(":")
    rivals = [e for e in registry().named(kind, name) if package in ("", canonical(e.package))]
    if not rivals:
        noun = _NOUNS[kind]
        broken = "".join(f" The plugin {who} is broken: {why.rstrip('.')}." for who, why in registry().broken)
        raise UsageError(f"Unknown {noun} {wanted!r}. The {noun}s are {', '.join(_names(kind))}.{broken}")
    if len(rivals) > 1:
        if rivals[0].package != BUILT_IN:
            raise UsageError(_clash(rivals))
        warn(f"{_clash(rivals)} Using the built-in one.")
    return rivals[0]


def register_extractor(name: str, function: Callable[..., Any]) -> None:
    """Make `function(pixels, n, **options)` available as `method=name` in this process, without packaging.

    Registering a name again replaces the function, so a notebook cell can be run twice. The name of a
    built-in or installed extractor is refused.
    """
    _register("extractor", name, function)


def register_solver(name: str, function: Callable[..., Any]) -> None:
    """Make `function(endmembers, **options)` available as `solver=name` in this process, without packaging.

    The function gets float64 endmembers `(n, bands)`, and returns `solve`. `solve(values)` gets finite pixels
    `(pixels, bands)`, and returns their fractions `(pixels, n)`, or a dict with those under `"abundance"` and
    further layers `(pixels,)` by name. Registering a name again replaces the function. The name of a built-in
    or installed solver is refused.
    """
    _register("solver", name, function)


def _register(kind: str, name: str, function: Callable[..., Any]) -> None:
    package = f"register_{kind}"
    ((name, function),) = _checked(package, {name: function}).items()
    for rival in registry().named(kind, name):
        if rival.package != package:
            raise UsageError(f"Cannot register {name!r}: {rival.package} has that name. Choose another.")
        registry().entries.remove(rival)
    registry().entries.append(Entry(kind, name, function, package))
