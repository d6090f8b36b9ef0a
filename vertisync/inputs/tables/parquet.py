"""A Parquet file as a sheet. Only the columns that are read are unpacked."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.files import quoted
from vertisync.inputs.tables.sheet import HEAD_ROWS, Batch, Sheet, cell_text, numbered, too_many_rows


class ParquetSheet(Sheet):
    """Its rows are numbered as in a CSV file of it: the header is row 1."""

    def __init__(self, data: bytes, name: str, title: str | None) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            cure = "In your clone of VertiSync, run: pip install '.[parquet]'"
            raise BadInput(f"{name}: Parquet needs an extra. {cure}") from None
        self._file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        if self._file.metadata.num_rows > limits.ROWS:
            raise too_many_rows(name)
        names: list[str] = self._file.schema_arrow.names
        self._names = sorted(names, key=lambda name: not name.startswith("__index_level_"))  # pandas puts it last.
        first = next(self._file.iter_batches(HEAD_ROWS), None)
        rows = zip(*map(_texts, first.select(self._names).columns if first else ()), strict=True)
        super().__init__(name, numbered([self._names, *rows]), title=title)

    def batches(self, header_row: int, width: int, indexes: Sequence[int]) -> Iterator[Batch]:
        """These columns of the rows below the header."""
        names, row = [self._names[index] for index in indexes], 2
        try:
            for whole in self._file.iter_batches(10_000, columns=names, use_threads=False):
                batch = whole.slice(max(0, header_row + 1 - row))
                row += len(whole)
                yield Batch(range(row - len(batch), row), [_texts(batch[name]) for name in names], {})
        except Exception as error:  # Arrow has many kinds of error for a damaged file.
            raise BadInput(f"{self.name}, row {row}: it is damaged ({quoted(str(error))}). Get it again.") from error


def _texts(column: Any) -> list[str]:
    if str(column.type) in ("binary", "large_binary"):  # Older programs do not mark their text as text.
        return [cell.decode(errors="replace") if cell else "" for cell in column.to_pylist()]
    if str(column.type).startswith(("int", "uint", "timestamp", "double", "float", "string", "large_string")):
        return list(column.cast("string").fill_null("").to_numpy(zero_copy_only=False).tolist())
    return list(map(cell_text, column.to_pylist()))
