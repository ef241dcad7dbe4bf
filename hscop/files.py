"""Reading documents within limits, and writing files atomically."""

import bz2
import codecs
import gzip
import io
import json
import os
import re
import tomllib
import uuid
import zlib
from pathlib import Path
from typing import Any

from hscop.core.errors import InputError

PathLike = str | os.PathLike[str]

MOST_JSON_BYTES = 200 * 2**20
MOST_TOML_BYTES = 2**20
MOST_NESTING = 32
GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, most: int) -> bytes:
    try:
        with open(path, "rb") as file:
            # The size of a pipe shows only by reading it.
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > most else file.read(size or most + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if max(size, len(data)) > most:
        raise too_large(path, most)
    return data


def too_large(path: PathLike, most: int) -> InputError:
    return InputError(
        f"{path} holds more than the limit of {most // 2**20:,} MB. Use a smaller file."
    )


def marked_encoding(data: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark, or a pattern of zero bytes, gives away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decoded(data: bytes, path: PathLike) -> str:
    try:
        return data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not UTF-8 text. Save it as UTF-8."
        ) from None


def read_unpacked(path: PathLike) -> bytes:
    """A file that gzip or bzip2 may have packed."""
    data = read_bytes(path, MOST_JSON_BYTES)
    return unpacked(data, path, MOST_JSON_BYTES) if data.startswith((GZIP, b"BZh")) else data


def unpacked(data: bytes, path: PathLike, most: int) -> bytes:
    """What gzip, or else bzip2, packed; at `most` so many bytes."""
    unpack = gzip.open if data.startswith(GZIP) else bz2.open
    try:
        with unpack(io.BytesIO(data)) as file:
            found: bytes = file.read(most + 1)
    except (OSError, EOFError, zlib.error) as error:
        message = f"Cannot unpack {path}, which is damaged ({error}). Pack it again."
        raise InputError(message) from None
    if len(found) > most:
        raise too_large(path, most)
    return found


def compressed(data: bytes, suffix: str | None) -> bytes:
    return (
        gzip.compress(data) if suffix == ".gz" else bz2.compress(data) if suffix == ".bz2" else data
    )


def _check_nesting(path: PathLike, document: object) -> None:
    level = [document]
    for _ in range(MOST_NESTING):
        parts = (part.values() if isinstance(part, dict) else part for part in level)
        level = [item for part in parts for item in part if isinstance(item, dict | list)]  # type: ignore[attr-defined]
    if level:
        raise _too_deep(path)


def _too_deep(path: PathLike) -> InputError:
    return InputError(f"{path} is nested more than {MOST_NESTING} levels deep. Check the file.")


def read_document(path: PathLike, format_name: str, version: int) -> dict[str, Any]:
    """A JSON file that declares this format, in a version up to `version`."""
    return parse_document(read_bytes(path, MOST_JSON_BYTES), path, format_name, version)


def parse_document(data: bytes, path: PathLike, format_name: str, version: int) -> dict[str, Any]:
    text = decoded(data, path)
    try:
        document = json.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}). Check the file.") from None
    if not isinstance(document, dict) or document.get("format") != format_name:
        raise InputError(
            f'{path} lacks "format": "{format_name}". Check that it is the right file.'
        )
    _check_nesting(path, document)
    _check_version(path, document.get("version"), version)
    return document


def read_toml(path: PathLike, version: int) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", decoded(read_bytes(path, MOST_TOML_BYTES), path))
    if re.search(rf"(\.[^.\s=]+){{{MOST_NESTING}}}", text):
        raise _too_deep(path)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML ({error}). Check the file.") from None
    if not text.strip():
        raise InputError(f"{path} is empty. Write the settings into it, or leave it out.")
    _check_nesting(path, document)
    _check_version(path, document.get("version", version), version)
    return document


def _check_version(path: PathLike, found: object, newest: int) -> None:
    if not isinstance(found, int | float) or not found >= 1:
        raise InputError(f"{path} has no valid format version. Set version to {newest}.")
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, but this hscop reads up to {newest}. "
            "Upgrade hscop."
        )


def check_writable(path: PathLike, *inputs: PathLike | None) -> None:
    """Fail before the work, not after it."""
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"Cannot write {path}. Give a file name in a folder that exists.")
    if not (target.is_char_device() or os.access(target.parent, os.W_OK)):
        raise InputError(f"Cannot write {path}: the folder is read-only. Choose another.")
    if any(source and Path(source).resolve() == target.resolve() for source in inputs):
        raise InputError(f"Writing {path} would replace an input file. Choose another name.")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """The file is either untouched or complete, whatever happens."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # A device or a pipe must not be replaced.
            return
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
