"""Writing and reading a saved file: an uncompressed ZIP of a JSON manifest and .npy arrays."""

import io
import json
import math
import os
import secrets
import shutil
import stat
import tokenize
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from .._support import Array
from .._version import __version__
from .records import VERSION
from .tree import from_tree, to_tree

if TYPE_CHECKING:
    from ..families import FamilyProtocol

_MANIFEST = "glmalo.json"
_ZIP_HEADER_SIZE = 30  # A member's name follows a header of this many bytes.
# Reading a damaged archive or manifest can raise any of these errors.
_DAMAGE_ERRORS = (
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


def _write(result: object, file: IO[bytes]) -> None:
    arrays: list[Array] = []

    def store_array(array: Array) -> int:
        arrays.append(array)
        return len(arrays) - 1

    tree = to_tree(result, store_array)
    manifest = {"version": VERSION, "written_by": __version__, "result": tree}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                npy.write_array(member, array, version=(1, 0), allow_pickle=False)


def save(result: object, path: "str | os.PathLike[str]") -> None:
    """Write a result to a draft beside `path` and rename it, so that no partial file appears."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"path is in {str(target.parent)!r}, which is not a folder")
    target_exists = target.exists()
    if target_exists and not target.is_file():
        # A pipe or a device must not be replaced by a file, so it is written to directly.
        target.write_bytes(to_bytes(result))
        return
    if target_exists:
        # Renaming would replace even a read-only file, so first check that it may be written to.
        os.close(os.open(target, os.O_WRONLY))
    draft = target.with_name(f".glmalo-{secrets.token_hex(8)}")
    # The draft of a replacement is private until it has the target's permissions.
    mode = 0o600 if target_exists else 0o666
    try:
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            if target_exists:
                _copy_access(target, draft)
            _write(result, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(target: Path, draft: Path) -> None:
    """Give the draft the target's owner, group and permissions, as far as that is allowed.

    If the draft cannot have the target's group, its own group gets no access.
    """
    wanted = target.stat()
    if hasattr(os, "chown"):
        with suppress(PermissionError):  # Only a member may give a file to a group.
            os.chown(draft, -1, wanted.st_gid)
        with suppress(PermissionError):  # Only root may give it to another owner.
            os.chown(draft, wanted.st_uid, -1)
    if draft.stat().st_gid == wanted.st_gid:
        shutil.copystat(target, draft)  # This copies any access control list too.
    else:
        draft.chmod(wanted.st_mode & ~stat.S_IRWXG)


def to_bytes(result: object) -> bytes:
    """Return the contents of the file that `save` would write."""
    buffer = io.BytesIO()
    _write(result, buffer)
    return buffer.getvalue()


def from_bytes(data: bytes, code: Mapping[str, object]) -> Any:
    """Open what `to_bytes` returned. `code` holds any of the keywords that `load` takes."""
    return _read(io.BytesIO(data), "the fit's state", code)


def load(
    path: "str | os.PathLike[str]",
    *,
    family: "FamilyProtocol | None" = None,
    kernel: Callable[..., ArrayLike] | None = None,
    exclude: Callable[..., ArrayLike] | None = None,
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


def _read(file: IO[bytes], name: str, code: Mapping[str, object]) -> object:
    """Read the result in an open file. Messages refer to the file as `name`."""
    # The manifest is the first member, so its name follows the archive's first header.
    opening = file.read(_ZIP_HEADER_SIZE + len(_MANIFEST))
    if opening[_ZIP_HEADER_SIZE:] != _MANIFEST.encode():
        raise ValueError(f"{name} is not a file that glmalo saved")
    file_size = file.seek(0, os.SEEK_END)
    try:
        archive = zipfile.ZipFile(file)
        members = archive.infolist()
        # These checks bound the memory that the arrays can take by the size of the file.
        is_compressed = any(member.compress_type for member in members)
        declared_size = sum(member.file_size for member in members)
        if is_compressed or declared_size > file_size:
            raise ValueError("it declares more data than it holds")
        manifest = json.loads(archive.read(_MANIFEST))
        if manifest["version"] <= VERSION:
            load_array = cache(lambda number: _read_array(archive, f"{number}.npy"))
            result = from_tree(manifest["result"], manifest["version"], load_array, code)
            if not hasattr(result, "save"):
                raise ValueError("it holds no result")
            return result
    except _DAMAGE_ERRORS as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from error
    raise ValueError(
        f"{name} has format version {manifest['version']}, from glmalo "
        f"{manifest.get('written_by')}; this is {__version__}, which reads up to version "
        f"{VERSION}, so upgrade it"
    )


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """Read an .npy member, after checking that its header describes exactly the bytes it holds."""
    with archive.open(name) as member:
        npy.read_magic(member)
        shape, is_column_major, dtype = npy.read_array_header_1_0(member)
        stored_size = archive.getinfo(name).file_size - member.tell()
        declared_size = math.prod(shape) * dtype.itemsize
        if dtype.hasobject or not dtype.itemsize or declared_size != stored_size:
            raise ValueError(f"array {name} does not hold the plain values that it declares")
        values = np.frombuffer(bytearray(member.read()), dtype)
    return values.reshape(shape, order="F" if is_column_major else "C")
