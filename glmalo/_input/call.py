"""The record that a fit keeps of the call that made it."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Call:
    """The arguments of a call that differ from their defaults."""

    family: Any  # as given: a name, or any object that acts as a family
    options: dict[str, Any]
    row_arguments: tuple[str, ...]  # only the names of the arguments that have a value per row
    formula: str | None = None

    @property
    def mirror(self) -> str | None:
        """The release of R's glmnet that the call asked to follow exactly, if any."""
        control = self.options.get("control") or {}
        return control.get("mirror")

    def text(self, function: str, **extra: object) -> str:
        """Write the call as Python code, with "..." in place of arrays."""
        shown = {**dict.fromkeys(self.row_arguments, ...), **self.options, **extra}
        data = "x, y" if self.formula is None else f"{self.formula!r}, data"
        arguments = [data, f"family={self.family!r}"]
        for name, value in shown.items():
            if value is not None:
                arguments.append(f"{name}={_abbreviate(value)}")
        return f"{function}({', '.join(arguments)})"


def _abbreviate(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return repr(value) if isinstance(value, str | int | dict) else "..."
