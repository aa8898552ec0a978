"""What a fit remembers of its call."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._input.problem import ROW_ARGUMENTS


@dataclass(frozen=True)
class Call:
    """The arguments that differ from their defaults. Those with a value per row are only named."""

    family: Any
    options: dict[str, Any]
    row_arguments: tuple[str, ...]

    @classmethod
    def of(cls, family: Any, options: Mapping[str, Any], defaults: Mapping[str, Any]) -> "Call":
        given = {
            name: value
            for name, value in options.items()
            if value is not defaults[name]
            and not (isinstance(value, str | int | float) and value == defaults[name])
        }
        kept = {
            name: copy.copy(value) for name, value in given.items() if name not in ROW_ARGUMENTS
        }
        return cls(family, kept, tuple(name for name in ROW_ARGUMENTS if name in given))

    def text(self, function: str, **extra: Any) -> str:
        """The call as Python, with "..." for arrays."""
        shown = {**dict.fromkeys(self.row_arguments, ...), **self.options, **extra}
        words = [f"{name}={_brief(value)}" for name, value in shown.items() if value is not None]
        return f"{function}({', '.join(['x', 'y', f'family={self.family!r}', *words])})"


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return repr(value) if isinstance(value, str | int | dict) else "..."
