"""Getting at a file's content: opening archives, and refusing other formats by name."""

import gzip
import io
import re
import zipfile
from urllib.parse import unquote_to_bytes

from aisac.base import limits
from aisac.base.errors import AisacError
from aisac.readers.input_file import InputFile
from aisac.readers.text import read_bytes

ZIP = b"PK\x03\x04"

_STRICT = b"http://purl.oclc.org/ooxml/"
_SHAPEFILE = "a shapefile"
_BY_START = {
    rb"\x00\x00\x27\x0a": _SHAPEFILE,
    rb"SQLite format 3": "a GeoPackage or SQLite database",
    rb"\xd0\xcf\x11\xe0": "a workbook in the old xls format, or one with a password",
    rb"\x00\x00\x00.\n\tOSMHeader": "OpenStreetMap's binary format (pbf)",
    rb"LASF": "a lidar point cloud",
    rb"EHFA_HEADER_TAG": "an Erdas Imagine raster",
    rb"PAR1": "a Parquet file",
    rb"ARROW1": "an Arrow or Feather file",
    rb"%PDF-": "a PDF document",
    rb"\x89HDF|CDF[\x01\x02\x05]": "a NetCDF or HDF5 file",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB \d": "a MATLAB file",
    rb"fgb\x03": "a FlatGeobuf file",
    rb"[\x0c\x0e].{7}\.FIT": "a Garmin FIT file",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\x00|MM\x00\*": "an image",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!": "a RAR archive",
    rb"BZh\d1AY": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar": "a tar archive",
    rb"\n.\n\x03[12]\.0": "a GTFS-realtime protocol buffer",
    rb"QGC WPL": "a waypoint mission",
    rb"(\\[^\\]*\\)?[$!][A-Z]{5},": "an NMEA log",
    rb"A[A-Z0-9]{3}[^\n]*\nHF": "an IGC flight log",
    rb"(\*[^\n]*\n|\r?\n)*AC [A-Z]+\s*\nA[A-Z] ": "an OpenAir file",
    rb"\s*0\s*\nSECTION": "a DXF drawing",
}
_BY_MEMBER = {
    r".*\.shp": _SHAPEFILE,
    r"content\.xml": "an OpenDocument file (ods)",
    r"word/.*": "a Word document",
    r"xl/workbook\.bin": "a binary workbook (xlsb)",
    r".*\.qgs": "a QGIS project",
    r"stop_times\.txt": "a GTFS timetable",
}
_BY_SUFFIX = {".dbf": _SHAPEFILE, ".prj": _SHAPEFILE, ".pbf": "a protocol buffer", ".pkl": "a Python pickle"}


def not_read(file: InputFile, kind: str) -> AisacError:
    return file.mistake(
        f"is {kind}, which is not read: convert it to CSV, xlsx, GeoJSON, GPX or KML "
        "(QGIS and ogr2ogr convert most maps)."
    )


def extracted(file: InputFile) -> list[bytes]:
    """The file, the one in a gzip or zip file, or those of a KMZ file. A workbook stays a zip file."""
    content, linked = read_bytes(file.path), []
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.FILE_BYTES + 1)
            _check_size(file, len(content))
        if content.startswith(ZIP):
            content, *linked = _from_zip(file, content)
    except AisacError:
        raise
    except Exception as error:  # each method of compression has its own errors
        raise file.mistake(f"is a workbook or an archive that cannot be unpacked: {error!s:.80}") from None
    if kind := kind_of_file(content, file.path.suffix):
        raise not_read(file, kind)
    return [content, *linked]


def kind_of_file(start: bytes, suffix: str) -> str | None:
    """In words, any known format that is not a table, JSON or XML."""
    kinds = (kind for pattern, kind in _BY_START.items() if re.match(pattern, start[:4096], re.DOTALL))
    return next(kinds, _BY_SUFFIX.get(suffix.lower()))


def _from_zip(file: InputFile, content: bytes) -> list[bytes]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [
        m
        for m in archive.infolist()
        if not m.is_dir() and not re.search(r"(^|/)(\.[^r]|__MACOSX)", m.filename)
    ]
    names = [member.filename.lower() for member in members]
    for pattern, kind in _BY_MEMBER.items():
        if any(re.fullmatch(pattern, name) for name in names):
            raise not_read(file, kind)
    # The other methods unpack without bound, whatever size is asked for.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise not_read(file, "a zip archive with an unusual compression")
    if "xl/workbook.xml" in names:
        _check_size(file, sum(member.file_size for member in archive.infolist()))
        parts = {member.filename: _read(archive, member) for member in members}  # fails if one is too large
        return [_transitional(parts) if _STRICT in parts.get("xl/workbook.xml", b"") else content]
    maps = [member for member in members if member.filename.lower().endswith(".kml")]
    if not maps and len(members) != 1:
        raise file.mistake(f"is an archive of {len(members)} files: unpack it, and name one of them")
    _check_size(file, sum(member.file_size for member in maps or members))
    contents = [_read(archive, member) for member in maps or members]
    links = b" ".join(link for content in contents for link in re.findall(rb"<href>[^<]*", content))
    apart = [
        m.filename for m in maps if m.filename.rpartition("/")[2].encode() not in unquote_to_bytes(links)
    ]
    if len(apart) > 1:
        cause = f"holds {apart[0]!r} and {apart[1]!r}, and neither links to the other"
        raise file.mistake(f"{cause}: unpack it, and name one of them")
    if contents[0].startswith(ZIP):
        raise file.mistake("holds a workbook or another archive: unpack it first")
    return contents


def _transitional(parts: dict[str, bytes]) -> bytes:
    """A "Strict Open XML" workbook in the ordinary namespaces, since openpyxl knows no others."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(
                name, re.sub(_STRICT + rb"(\w+)/", rb"http://schemas.openxmlformats.org/\1/2006/", part)
            )
    return content.getvalue()


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _check_size(file: InputFile, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise file.mistake(f"unpacked, the file is beyond the limit of {limits.FILE_BYTES:,} bytes")
