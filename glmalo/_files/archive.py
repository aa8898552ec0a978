"""The file: an uncompressed ZIP archive of one JSON manifest and some .npy arrays."""

import io
import json
import math
import os
import secrets
import shutil
import stat
import tokenize
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from .._support import Array
from .._version import __version__
from .records import VERSION
from .tree import from_tree, to_tree

_MANIFEST = "glmalo.json"
# All that a damaged archive or manifest can raise while it is read
_DAMAGE = (
    tokenize.TokenError,
    zipfile.BadZipFile,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def _write(result: Any, file: IO[bytes]) -> None:
    arrays: list[Array] = []

    def set_aside(array: Array) -> int:
        arrays.append(array)
        return len(arrays) - 1

    manifest = {"version": VERSION, "written_by": __version__, "result": to_tree(result, set_aside)}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                npy.write_array(member, array, version=(1, 0), allow_pickle=False)


def save(result: Any, path: "str | os.PathLike[str]") -> None:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"path is in {str(target.parent)!r}, which is not a folder")
    if (replaces := target.exists()) and not target.is_file():  # A pipe or a device must stay one.
        target.write_bytes(to_bytes(result))
        return
    if replaces:  # Renaming would replace even a file that may not be written to.
        os.close(os.open(target, os.O_WRONLY))
    draft = target.with_name(f".glmalo-{secrets.token_hex(8)}")
    try:
        with open(draft, "xb", opener=partial(os.open, mode=0o600 if replaces else 0o666)) as file:
            if replaces:
                _copy_access(target, draft)
            _write(result, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(target: Path, draft: Path) -> None:
    """Let those read the draft who may read the target, and nobody else."""
    wanted = target.stat()
    if hasattr(os, "chown"):
        with suppress(PermissionError):  # Only a member may give a file to a group.
            os.chown(draft, -1, wanted.st_gid)
        with suppress(PermissionError):  # Only root may give it to another owner.
            os.chown(draft, wanted.st_uid, -1)
    if draft.stat().st_gid == wanted.st_gid:
        shutil.copystat(target, draft)  # This takes any access control list too.
    else:
        draft.chmod(wanted.st_mode & ~stat.S_IRWXG)


def to_bytes(result: Any) -> bytes:
    _write(result, buffer := io.BytesIO())
    return buffer.getvalue()


def from_bytes(data: bytes, code: Mapping[str, Any]) -> Any:
    return _read(io.BytesIO(data), "the fit's state", code)


def load(
    path: "str | os.PathLike[str]", *, family: Any = None, kernel: Any = None, exclude: Any = None
) -> Any:
    """Open a result that its ``save`` method wrote. No code in the file is ever run.

    Parameters
    ----------
    path : str or path-like
    family, kernel, exclude : optional
        Your own family object or function, if the fit had one. Without it the result still opens,
        and whatever needs it raises an error.

    Returns
    -------
    A result of the class that was saved

    Raises
    ------
    ValueError
        If the file is damaged, was not written by glmalo, or comes from a newer release.

    Examples
    --------
    >>> import glmalo, os, tempfile
    >>> fit = glmalo.glmnet([[1, 0], [2, 1], [3, 0], [4, 1]], [1, 3, 2, 6])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(path := os.path.join(folder, "fit.glmalo"))
    ...     bool((glmalo.load(path).coef() == fit.coef()).all())
    True
    """
    with open(os.fspath(path), "rb") as file:
        code = {"family": family, "kernel": kernel, "exclude": exclude}
        return _read(file, repr(os.fspath(path)), code)


def _read(file: IO[bytes], name: str, code: Mapping[str, Any]) -> Any:
    # The manifest comes first, so its name follows the archive's first header.
    if file.read(30 + len(_MANIFEST))[30:] != _MANIFEST.encode():
        raise ValueError(f"{name} is not a file that glmalo saved")
    size = file.seek(0, os.SEEK_END)
    try:
        archive = zipfile.ZipFile(file)
        members = archive.infolist()
        if any(m.compress_type for m in members) or sum(m.file_size for m in members) > size:
            raise ValueError("it declares more data than it holds")
        manifest = json.loads(archive.read(_MANIFEST))
        if manifest["version"] <= VERSION:
            array_at = cache(lambda number: _read_array(archive, f"{number}.npy"))
            result = from_tree(manifest["result"], manifest["version"], array_at, code)
            if not hasattr(result, "save"):
                raise ValueError("it holds no result")
            return result
    except _DAMAGE as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from error
    raise ValueError(
        f"{name} has format version {manifest['version']}, from glmalo "
        f"{manifest.get('written_by')}; this is {__version__}, which reads up to version "
        f"{VERSION}, so upgrade it"
    )


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        npy.read_magic(member)
        shape, by_columns, dtype = npy.read_array_header_1_0(member)
        left = archive.getinfo(name).file_size - member.tell()
        if dtype.hasobject or not dtype.itemsize or math.prod(shape) * dtype.itemsize != left:
            raise ValueError(f"array {name} does not hold the plain values that it declares")
        values = np.frombuffer(bytearray(member.read()), dtype)
    return values.reshape(shape, order="F" if by_columns else "C")
