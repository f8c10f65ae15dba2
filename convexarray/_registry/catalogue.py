"""Finds the entries of every installed collection, through their entry points."""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType

from convexarray._errors import InputError, InputTypeError, warn
from convexarray._numbers import one_of
from convexarray._registry.records import Entry

GROUP = "convexarray.problems"


@dataclass(frozen=True)
class Listing:
    """An entry, with the module that lists it and the file of its reference solution."""

    entry: Entry
    module: str
    path: Path


@dataclass(frozen=True)
class Catalogue:
    """The listings by name, and a sentence on each module that could not be loaded."""

    listings: dict[str, list[Listing]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def names(self) -> list[str]:
        for failure in self.failures:
            warn(failure)
        return sorted(self.find(name).entry.name for name in self.listings)

    def find(self, name: str) -> Listing:
        try:
            first, *others = self.listings[one_of("name", name, sorted(self.listings))]
        except InputError as unknown:
            raise InputError(" ".join([str(unknown), *self.failures])) from None
        if others:
            raise InputError(
                f"The name {name!r} is registered by both {first.module} and {others[0].module}. "
                "Rename one entry, or uninstall one collection."
            )
        return first

    def load(self, name: str) -> ModuleType | None:
        try:
            module = importlib.import_module(name)
            entries = list(getattr(module, "ENTRIES", ()))
            if not all(isinstance(entry, Entry) for entry in entries):
                raise InputTypeError("ENTRIES holds something that is not an Entry")
        except (Exception, SystemExit) as cause:  # whatever a stranger's module may raise
            self.failures.append(f"The problems in {name} were left out: {cause!r}.")
            return None
        for entry in entries:
            known = self.listings.setdefault(entry.name, [])
            # A package may be reached twice, or may gather the lists of its own modules.
            if not any(listing.entry is entry for listing in known):
                path = Path(module.__file__ or ".").parent / f"{entry.name}.json"
                known.append(Listing(entry, name, path))
        return module


@cache
def installed() -> Catalogue:
    """An entry point names a module, or a package whose public modules are all read."""
    catalogue = Catalogue()
    for point in metadata.entry_points(group=GROUP):
        name = point.value.partition(":")[0].strip()
        for member in pkgutil.iter_modules(getattr(catalogue.load(name), "__path__", [])):
            if not member.name.startswith("_"):
                catalogue.load(f"{name}.{member.name}")
    return catalogue
