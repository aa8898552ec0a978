"""What a fit remembers of its call."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Call:
    """The arguments that differ from their defaults. Those with a value per row are only named."""

    family: Any
    options: dict[str, Any]
    row_arguments: tuple[str, ...]
    formula: str | None = None

    @property
    def mirror(self) -> str | None:
        return (self.options.get("control") or {}).get("mirror")

    def text(self, function: str, **extra: Any) -> str:
        """The call as Python, with "..." for arrays."""
        shown = {**dict.fromkeys(self.row_arguments, ...), **self.options, **extra}
        words = [f"{name}={_brief(value)}" for name, value in shown.items() if value is not None]
        data = "x, y" if self.formula is None else f"{self.formula!r}, data"
        return f"{function}({', '.join([data, f'family={self.family!r}', *words])})"


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return repr(value) if isinstance(value, str | int | dict) else "..."
