"""What is declared about an option, and what follows from it for a group of options."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

from unmix._pipeline.options.checks import flag
from unmix._pipeline.options.syntax import EITHER, TEXT, Syntax
from unmix._pipeline.result.record import plain

# What an option applies to: `open_cube`, the scene's reader, the extraction, a library, or a solver.
Role = Literal["cube", "reader", "search", "library", "solver", "any"]


@dataclass(frozen=True)
class Declared:
    """`check(value, name)` refuses or tidies a value. With `is_file`, a value that is text names a file."""

    default: Any
    role: Role
    help: str
    syntax: Syntax = TEXT
    metavar: str | None = None
    check: Callable[[Any, str], Any] | None = None
    is_file: bool = False
    short: str | None = None

    def words(self, name: str, value: Any) -> Iterator[str]:
        """Yield the words that give a recorded value on the command line."""
        if value == self.default or (value is False and self.syntax is not EITHER):
            return
        if isinstance(value, bool):
            yield flag(name if value else f"no_{name}")
            return
        for text in self.syntax.spell(value):
            yield from (flag(name), text)


def declare(default: Any, *about: Any, **more: Any) -> Any:
    """Declare a field of a `Group`, with the arguments of `Declared`."""
    return field(default=default, metadata={"declared": Declared(default, *about, **more)})


@dataclass(frozen=True, kw_only=True)
class Group:
    """Some options and their values."""

    @classmethod
    def declared(cls) -> dict[str, Declared]:
        return {item.name: item.metadata["declared"] for item in fields(cls)}

    def checked(self) -> Self:
        """Refuse what is wrong whatever the scene, and give each option one spelling."""
        tidy = {
            name: about.check(value, name)
            for name, about in self.declared().items()
            if about.check is not None and (value := getattr(self, name)) is not about.default
        }
        return replace(self, **tidy)

    def recorded(self) -> dict[str, Any]:
        """Return the options as `run.json` holds them."""
        return {name: plain(getattr(self, name), unknown=str) for name in self.declared()}

    def given(self, role: Role) -> dict[str, Any]:
        """Return the options of a role that are not at their defaults."""
        recorded = self.recorded()
        return {
            name: getattr(self, name)
            for name, about in self.declared().items()
            if about.role == role and recorded[name] != about.default
        }

    def paths(self) -> list[str]:
        """Return the files that checked options name."""
        values = (getattr(self, name) for name, about in self.declared().items() if about.is_file)
        return [value for value in values if isinstance(value, str)]
