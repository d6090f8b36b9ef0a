"""From a file to its sheets. Its format is found from its contents, not from its name."""

import gzip
import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.files import Frame, encoding_of, printable, quoted, read_bytes
from vertisync.inputs.tables.delimited import delimited_sheets
from vertisync.inputs.tables.sheet import Sheet, numbered

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_PACKING = 200
"""Real workbooks and tables unpack to 3 to 30 times their size."""


def sheets_of(file: Path | Frame) -> Iterator[Sheet]:
    """Each sheet of a workbook, each file of an archive, or each way to split a text file."""
    data = file.csv if isinstance(file, Frame) else read_bytes(file, limits.TABLE_BYTES)
    return _sheets(data, str(file), None)


def _sheets(data: bytes, name: str, title: str | None) -> Iterator[Sheet]:
    """`title` is that of a file in a zip archive. Each library is imported only for a file that needs it."""
    with _reading(name):
        if data.startswith(b"\x1f\x8b"):
            packed, data = len(data), gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.TABLE_BYTES + 1)
            _check_size(len(data), packed, name)
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK\x03\x04") else None
        if archive:
            _check_size(sum(member.file_size for member in archive.infolist()), len(data), name)
        if archive and title is None and _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            yield from _members(archive, name)
        elif archive or data.startswith(b"\xd0\xcf\x11\xe0"):
            from vertisync.inputs.tables.workbook import worksheets

            yield from worksheets(data, archive, name)
        elif data.startswith(b"PAR1"):
            from vertisync.inputs.tables.parquet import ParquetSheet

            yield ParquetSheet(data, name, title)
        elif re.match(rb'\W{0,200}\{\W{0,200}"', data[:400].replace(b"\0", b"")):
            yield Sheet(name, numbered(_features(data, name), 0), title=title)
        elif data.startswith((b"%PDF", b"\0\0\x27\x0a")):
            raise BadInput(f"{name}: a PDF file or a shapefile cannot be read. Save it as CSV, or as GeoJSON.")
        elif re.match(rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar[\0 ]", data[:300]):
            raise BadInput(f"{name}: of packed files, only gzip and zip can be read. Unpack it first.")
        else:
            yield from delimited_sheets(data, name, title)


def _members(archive: zipfile.ZipFile, name: str) -> Iterator[Sheet]:
    """A file that is no table, such as a licence, does not keep the others from being read."""
    if any(member.lower().endswith(".shp") for member in archive.namelist()):
        raise BadInput(f"{name}: a shapefile cannot be read. Save it as GeoJSON, in degrees (EPSG:4326).")
    for member in archive.namelist()[: limits.MEMBERS]:
        if not (member.endswith("/") or PurePosixPath(member).name.startswith(".")):
            try:
                yield from _sheets(archive.read(member), f"{name}/{printable(member)}", member)
            except BadInput as error:
                yield Sheet(name, [], title=member, error=error)


def _features(data: bytes, name: str) -> Iterator[list[object]]:
    """GeoJSON as a table: a row for each feature, with its properties and its centroid."""
    from shapely.geometry import shape

    document = json.loads(data.decode(encoding_of(data, name)))
    if "features" not in document:
        raise BadInput(f"{name}: this JSON file has no features. Give a GeoJSON FeatureCollection, or a table.")
    rows = []
    for feature in document["features"]:
        centroid = feature.get("geometry") and shape(feature["geometry"]).centroid
        point = centroid and f"POINT ({round(centroid.x, 8)} {round(centroid.y, 8)})"
        own_id = {"feature id": feature["id"]} if "id" in feature else {}
        rows.append((feature.get("properties") or {}) | own_id | {"geometry": point or ""})
    header = list(dict.fromkeys(key for row in rows for key in row))
    return iter([header, *([row.get(key) for key in header[: limits.COLUMNS]] for row in rows)])


def _check_size(unpacked: int, packed: int, name: str) -> None:
    if unpacked > min(limits.TABLE_BYTES, max(10_000_000, _PACKING * packed)):
        limit = f"{limits.TABLE_BYTES // 10**6} MB or {_PACKING} times its size"
        raise BadInput(f"{name}: it unpacks to {unpacked / 1e6:,.0f} MB, and the limit is {limit}. Cut it down.")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (BadInput, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage shows in any way at all, and a panic in calamine is no `Exception`.
        problem = f"it is damaged, locked, or not a table ({quoted(str(error))})"
        raise BadInput(f"{name}: {problem}. Save it again as .xlsx or CSV, with no password.") from error
