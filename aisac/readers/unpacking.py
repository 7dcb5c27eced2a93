"""A map's files, unpacked and set apart from their neighbours.

GDAL opens whatever lies beside a file under a fitting name, and some such files can point it to further
files or to servers. It therefore only ever sees a private folder, with the companions that are asked for.
"""

import gzip
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from aisac.base import limits
from aisac.readers.formats.archives import ZIP, kind_of_file
from aisac.readers.formats.xml_file import kind_of_xml
from aisac.readers.input_file import InputFile
from aisac.readers.text import read_start

_GZIP = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 20
_IN_A_ZIP = {".gdbtable": "an Esri file geodatabase", ".kml": "a KMZ file", ".rels": "an Office document"}


@contextmanager
def set_apart(
    file: InputFile, wanted: Sequence[Collection[str]], companions: Collection[str], formats: str
) -> Iterator[list[Path]]:
    """The file itself, the one in a gzip file, or some of those in a zip file, each in a folder of its own.

    Of a zip file, the first group of ``wanted`` suffixes that occurs is taken. ``companions`` are the
    suffixes of the files that come along, and ``formats`` says in words what can be read.
    """
    if file.path.is_dir():
        raise file.mistake(f"is a folder: give {formats}")
    if not file.path.is_file():
        raise file.mistake("there is no such file")
    with tempfile.TemporaryDirectory(prefix="aisac-", ignore_cleanup_errors=True) as folder:
        try:
            if read_start(file.path).startswith(ZIP):
                paths = _from_zip(file, Path(folder), wanted, companions, formats)
            else:
                paths = [_with_neighbours(file, Path(folder), companions)]
        except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
            raise file.mistake(f"cannot be unpacked: {error!s:.80}") from None
        yield paths


def kind_of(path: Path) -> str | None:
    """In words, the format of a file that is binary or XML, for refusing it by name."""
    start = read_start(path, 4096)
    if start.startswith((ZIP, _GZIP)):
        return "an archive within an archive"
    root = re.match(rb"(?:\xef\xbb\xbf)?\s*(?:<[?!][^>]*>\s*)*<(?:\w+:)?(\w+)", start)
    return kind_of_xml(root[1].decode()) if root else kind_of_file(start, path.suffix)


def without_folder(error: BaseException, path: Path) -> str:
    """GDAL's words about a file that was set apart."""
    return re.sub(rf"{re.escape(str(path.parent))}.", "", str(error)).partition(";")[0]


def _with_neighbours(file: InputFile, folder: Path, companions: Collection[str]) -> Path:
    name = file.path.name
    if read_start(file.path).startswith(_GZIP):
        name = re.sub(r"(?i)(?<=.)\.gz(ip)?$", "", name)
        _gunzip(file, folder / _plain(name))
    else:
        _link(file.path, folder / _plain(name))
    neighbours = (path.name for path in file.path.parent.iterdir())
    for companion, ending in _companions_of(name, neighbours, companions):
        if (source := file.path.parent / companion).is_file():
            _link(source, folder / (Path(_plain(name)).stem + ending))
    return folder / _plain(name)


def _from_zip(
    file: InputFile,
    folder: Path,
    wanted: Sequence[Collection[str]],
    companions: Collection[str],
    formats: str,
) -> list[Path]:
    with zipfile.ZipFile(file.path) as archive:
        names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.[^/]|__MACOSX)|/$", name)]
        groups = ([name for name in names if _suffix(name) in suffixes] for suffixes in wanted)
        if not (found := next(filter(None, groups), [])):
            kind = next(filter(None, map(_IN_A_ZIP.get, map(_suffix, names))), "an archive of other files")
            raise file.mistake(f"is {kind}, which is not read: give {formats}")
        if len(found) > limits.MAP_TILES:
            raise file.mistake(f"holds {len(found):,} maps, beyond the limit of {limits.MAP_TILES:,}")
        places = {name: folder / str(number) / _plain(name) for number, name in enumerate(found)}
        copies = list(places.items()) + [
            (companion, path.with_name(path.stem + ending))
            for name, path in places.items()
            for companion, ending in _companions_of(name, names, companions)
        ]
        members = [archive.getinfo(name) for name, _ in copies]
        # The other methods unpack without bound, whatever size the archive states.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise file.mistake("is a zip archive with an unusual compression: unpack it first")
        if sum(member.file_size for member in members) > limits.MAP_ARCHIVE_BYTES:
            raise file.mistake(
                f"unpacked, it is beyond the limit of {limits.MAP_ARCHIVE_BYTES:,} bytes: unpack it first"
            )
        for name, path in copies:
            path.parent.mkdir(exist_ok=True)
            with archive.open(name) as source, path.open("wb") as copy:
                shutil.copyfileobj(source, copy, _CHUNK_BYTES)
    return list(places.values())


def _companions_of(name: str, others: Iterable[str], suffixes: Collection[str]) -> list[tuple[str, str]]:
    """Such as ``a.prj`` and ``a.tif.aux.xml`` for ``a.tif``, each with what follows the stem."""
    own = PurePosixPath(name).suffix
    stem = name.removesuffix(own)
    endings = {(stem + start + end).lower(): start + end for start in ("", own) for end in suffixes}
    found = {endings[other.lower()]: other for other in others if other.lower() in endings and other != name}
    return [(other, ending) for ending, other in found.items()]


def _gunzip(file: InputFile, path: Path) -> None:
    with gzip.open(file.path) as source, path.open("wb") as copy:
        while chunk := source.read(_CHUNK_BYTES):
            if copy.tell() + len(chunk) > limits.MAP_TEXT_BYTES:
                raise file.mistake(
                    f"unpacked, it is beyond the limit of {limits.MAP_TEXT_BYTES:,} bytes: cut out the "
                    "site, as with QGIS"
                )
            copy.write(chunk)


def _link(source: Path, path: Path) -> None:
    try:
        path.symlink_to(source.absolute())
    except OSError:  # Windows allows that only to some users
        shutil.copyfile(source, path)


def _plain(name: str) -> str:
    """Without folders, and without the characters that mean something in GDAL's paths."""
    return re.sub(r'[!{}:;#\\?*"<>|\x00-\x1f]', "_", PurePosixPath(name).name)


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()
