"""Apache Parquet files."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from nsb.data.readers.columns import read_columns
from nsb.data.readers.dialect import Dialect, Rows
from nsb.errors import DataError
from nsb.storage import check_bytes


def read_parquet(path: Path, dialect: Dialect) -> list[Rows]:
    def load(name: str) -> np.ndarray:
        if name in ranges:
            return np.asarray(
                ranges[name]["start"] + ranges[name]["step"] * np.arange(about.num_rows)
            )
        # A long text that is repeated stays small in a dictionary.
        column = file.read([name], use_threads=False)[0]
        if pa.types.is_dictionary(column.type):
            return np.asarray(column.to_pandas().astype(object))
        if pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type):
            column = column.cast(pa.float64())
        return np.asarray(column.to_numpy())

    try:
        about = pyarrow.parquet.read_metadata(path)
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        check_bytes(path, 8 * sum(group.num_rows for group in groups) * len(dialect.columns))
        check_bytes(path, sum(group.total_byte_size for group in groups))
        schema = about.schema.to_arrow_schema()
        ranges = _range_indices(schema)
        texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
        with pyarrow.parquet.ParquetFile(path, read_dictionary=texts) as file:
            return [read_columns(str(path), [*schema.names, *ranges], load, dialect)]
    except (pa.ArrowException, OSError, UnicodeError, IndexError) as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error


def _range_indices(schema: pa.Schema) -> dict[str, dict[str, int]]:
    """pandas stores an evenly spaced index of whole numbers in the metadata, and in no column."""
    try:
        return {
            str(index["name"]): {key: int(index[key]) for key in ("start", "step")}
            for index in (schema.pandas_metadata or {}).get("index_columns", [])
            if isinstance(index, dict) and index["name"] not in (None, *schema.names)
        }
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}
