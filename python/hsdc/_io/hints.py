"""What the caller says about a file, where its content leaves a choice."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from hsdc._base.arrays import as_integer, check_choice, optional_integer
from hsdc._base.runtime import format_bytes
from hsdc._io.text import escaped

#: A tridiagonal matrix of order 10⁷ is about 0.8 GB of Matrix Market text.
MAX_BYTES = 10**9

#: The layouts of a text table, and what each one holds.
LAYOUTS = {
    "dense": "n rows of n numbers",
    "triplets": "rows 'i j value' or 'i j real imaginary'",
    "sized-triplets": "a line 'n' or 'n n entries', then triplets",
    "edges": "rows 'node node' or 'node node weight'",
    "sized-edges": "a line 'n' or 'n edges', then edges",
    "abaqus": "rows 'node freedom node freedom value'",
    "stcollection": "a line 'n', then n rows 'index diagonal off-diagonal'",
    "diagonal-columns": "the diagonal and the off-diagonal as two columns",
    "diagonal-rows": "a row of n numbers and a row of n − 1",
}

#: The values of each hint that has a fixed set of them.
CHOICES: dict[str, tuple[object, ...]] = {
    "layout": tuple(LAYOUTS),
    "base": (0, 1),
    "decimal": ("point", "comma"),
    "band": ("upper", "lower"),
}


@dataclass(frozen=True)
class Hints:
    """The keywords of `read_matrix`."""

    name: str | None = None
    layout: str | None = None
    base: int | None = None
    decimal: str | None = None
    band: str | None = None
    max_bytes: int = MAX_BYTES
    size: int | None = None
    laplacian: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str | None):
            raise TypeError(f"name must be a string, not {self.name!r}")
        for key, choices in CHOICES.items():
            if (value := getattr(self, key)) is not None:
                check_choice(as_integer(value, key, 0) if key == "base" else value, key, choices)
        if self.band and self.layout not in (None, "dense"):
            raise ValueError(f"a band is a dense array, so its layout cannot be {self.layout}")
        as_integer(self.max_bytes, "max_bytes", 1)
        object.__setattr__(self, "size", optional_integer(self.size, "size", 1, 2**62))
        check_choice(self.laplacian, "laplacian", (False, True))

    def check_unpacked(self, size: int) -> None:
        if size > self.max_bytes:
            raise ValueError(
                f"it unpacks to more than the limit of {format_bytes(self.max_bytes)}; "
                f"to raise that, {give('max_bytes')}"
            )


def give(key: str, *values: object) -> str:
    """Advice that names both the command's flag and the keyword."""
    flag = "--" + key.replace("_", "-")
    return f"give {' or '.join(f'{flag} {value}' for value in values) or flag} ({key}= in Python)"


def listed(names: Collection[str], most: int = 12) -> str:
    """Names from a file, fit to be shown on one line."""
    shown = [escaped(name[:80]) for name in list(names)[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")
