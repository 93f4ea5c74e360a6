"""Taking a model out of a gzip file, or a zip or COMBINE archive. Nothing is written to disk."""

import gzip
import posixpath
import re
import zipfile
import zlib
from io import BytesIO
from typing import IO
from urllib.parse import unquote
from xml.etree import ElementTree

from cspgen.errors import LimitError, ModelError
from cspgen.model.limits import MAX_FILE_BYTES
from cspgen.model.names import listing
from cspgen.model.text import as_text, read_within_limit

_DAMAGED = (OSError, EOFError, ValueError, NotImplementedError, zlib.error, zipfile.BadZipFile)
_HEAD_BYTES = 2**16  # enough to reach the root element
_MANIFEST = "manifest.xml"


def gunzip(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):  # browsers often unpack a download and keep its name
        return data
    try:
        return read_within_limit(gzip.GzipFile(fileobj=BytesIO(data)), "Unpacked, the file")
    except _DAMAGED as error:
        raise ModelError(f"The file cannot be unpacked: {error}. Download it again.") from error


def unzip(data: bytes, archive_name: str, wanted: str | None) -> tuple[str, bytes]:
    """The name and content of the wanted model, or else of the only one, or of the master."""
    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            entry = _choose(archive, archive_name, wanted)
            with _open(archive, entry) as file:
                return entry.filename, read_within_limit(file, f"Unpacked, {entry.filename!r}")
    except _DAMAGED as error:
        raise ModelError(f"The archive cannot be unpacked: {error}. Download it again.") from error


def _choose(archive: zipfile.ZipFile, archive_name: str, wanted: str | None) -> zipfile.ZipInfo:
    models = _models(archive)
    if not models:
        raise ModelError("The archive holds no SBML (.xml, .sbml) or Antimony (.ant) model.")
    names = _masters(archive) if wanted is None else {_plain(wanted)}
    chosen = [entry for entry in models if _plain(entry.filename) in names]
    if wanted is None and not chosen:
        chosen = models
    if len(chosen) == 1:
        return chosen[0]
    problem = "no single master" if wanted is None else f"not one that is named {wanted!r}"
    example = f"{archive_name}/{_plain(models[0].filename)}"
    raise ModelError(
        f"The archive holds the models {listing(_plain(entry.filename) for entry in models)}, and "
        f"{problem}. Choose one by adding its name to the path, as in {example!r}."
    )


def _models(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    models, unpacked = [], 0
    for entry in archive.infolist():
        name = posixpath.basename(_plain(entry.filename)).lower()
        if name.startswith("._"):  # macOS keeps a file's attributes under such a name
            continue
        if name.endswith(".xml"):
            with _open(archive, entry) as file:
                head = file.read(_HEAD_BYTES)
            unpacked += len(head)
            if unpacked > MAX_FILE_BYTES:
                raise LimitError(
                    f"Unpacked, the archive's XML files are larger than the limit of "
                    f"{MAX_FILE_BYTES // 2**20} MB. Take the model out of it."
                )
            if re.search(rb"<(\w+:)?sbml\s", head.replace(b"\0", b"")):
                models.append(entry)
        elif name.endswith((".sbml", ".ant")):
            models.append(entry)
    return models


def _masters(archive: zipfile.ZipFile) -> set[str]:
    """The files that a COMBINE manifest marks as the ones to open. A faulty one marks none."""
    entries = [entry for entry in archive.infolist() if _plain(entry.filename) == _MANIFEST]
    if not entries:
        return set()
    with _open(archive, entries[0]) as file:
        data = read_within_limit(file, "Unpacked, the manifest")
    try:
        text = as_text(data)
        contents = [] if "<!DOCTYPE" in text else list(ElementTree.fromstring(text.strip()))
    except (ModelError, ElementTree.ParseError):
        return set()
    places = [c.get("location", "") for c in contents if c.get("master") in ("true", "1")]
    return {_plain(spelling) for place in places for spelling in (place, unquote(place))}


def _open(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    # Python unpacks the other methods with no bound on the size.
    if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ModelError(
            f"{entry.filename!r} is encrypted, or compressed by a method other than deflate. "
            "Unpack the archive first."
        )
    return archive.open(entry)


def _plain(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/")).lstrip("/")
