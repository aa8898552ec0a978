"""The base class of all results."""

import os

from .._display.report import Reported
from .._files.archive import save
from .._files.records import NAMES, Fields, restore


class Result(Reported):
    """A result that prints a report, and can be saved."""

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Write this result to a file that `glmalo.load` opens in this and every later release.

        The file appears whole or not at all, and holds no pickle. Your own code is left out, so
        give your own family, kernel function or ``exclude`` function again to `glmalo.load`.

        Parameters
        ----------
        path : str or path-like
            The file to write, in a folder that exists. An existing file is replaced.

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

    def __setstate__(self, state: Fields) -> None:
        """Open a pickle of format version 1. Later pickles call `restore` directly."""
        vars(self).update(vars(restore(NAMES[type(self)], 1, state)))
