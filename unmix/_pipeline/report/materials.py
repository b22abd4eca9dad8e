"""The materials whose shares a result maps: its endmembers, its classes, or both."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from unmix._pipeline.report.preview import Preview
from unmix._pipeline.result.record import Record
from unmix.plot._palette import first_class_colour
from unmix.plot._view import by_importance


@dataclass(frozen=True, eq=False)
class Materials:
    """The bands of one map of fractions.

    `members` has the record's entry for each, and `values` is `(member, y, x)`. `beside` has the maps with
    the same bands, by their kind. Colours are counted from `first_colour`.
    """

    are_classes: bool
    members: list[Any]
    values: np.ndarray
    beside: dict[str, np.ndarray] = field(default_factory=dict)
    first_colour: int = 0

    @cached_property
    def order(self) -> list[int]:
        """The members in the order in which they are shown."""
        return by_importance([member["mean_abundance"] or 0.0 for member in self.members])

    @cached_property
    def largest(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's largest share, and the place in `order` of the member that has it."""
        share, place = self.values[self.order[0]].copy(), np.zeros(self.values.shape[1:], np.int32)
        for k, member in enumerate(self.order[1:], 1):
            place = np.maximum(place, (self.values[member] > share) * np.int32(k))
            np.maximum(share, self.values[member], out=share)
        return share, place


def materials_of(preview: Preview, record: Record) -> list[Materials]:
    """Return the classes, if there are any, and then the endmembers, if they have maps of their own."""
    ((_, values),) = preview.of_kind("fraction")
    if record["model"]["job"] != "abundances":
        beside = {str(entry["kind"]): bands for entry, bands in preview.of_kind("lower", "upper", "index")}
        return [Materials(True, record["classes"], values, beside)]
    endmembers = Materials(False, record["endmembers"], values)
    if not record["classes"]:
        return [endmembers]
    sums = np.stack([values[inside].sum(axis=0) for inside in class_members(record)])
    first = first_class_colour(len(values), len(sums))
    return [Materials(True, record["classes"], sums, first_colour=first), endmembers]


def class_members(record: Record) -> list[list[int]]:
    """Return the indices of each class's endmembers."""
    members: dict[str | None, list[int]] = {group["name"]: [] for group in record["classes"]}
    for k, member in enumerate(record["endmembers"]):
        members[member["group"]].append(k)
    return list(members.values())
