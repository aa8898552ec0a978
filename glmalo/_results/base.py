"""What every result can do."""

import os
from typing import Any

from .._display.report import Reported
from .._files.archive import save
from .._files.records import NAMES, restore


class Result(Reported):
    def save(self, path: "str | os.PathLike[str]") -> None:
        """Write this result to a file that `glmalo.load` opens in this and every later release.

        The file appears whole or not at all, and holds no pickle. Code of your own is left out: a
        family, a kernel function or an ``exclude`` function is given again to `load`.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import glmalo, os, tempfile
        >>> fit = glmalo.glmnet([[1, 0], [2, 1], [3, 0], [4, 1]], [1, 3, 2, 6])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(path := os.path.join(folder, "fit.glmalo"))
        ...     glmalo.load(path).dim == fit.dim
        True
        """
        save(self, path)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only pickles of version 1 come this way."""
        vars(self).update(vars(restore(NAMES[type(self)], 1, state)))
