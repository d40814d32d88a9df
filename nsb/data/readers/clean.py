"""Lines of nothing but data, through Arrow's compiled parser, on several threads."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pyarrow as pa
import pyarrow.csv

_PIECE, _THREADS = 2**20, 4
_WORDS = pa.dictionary(pa.int32(), pa.string())


def parse_clean(
    text: bytes,
    delimiter: str,
    mark: str | None,
    width: int,
    numbers: Sequence[int],
    words: Sequence[int],
) -> list[list[pa.Array]]:
    """Return these columns for each piece of `text`, or no piece if a line does not fit.

    While the decimal `mark` is unknown, only whole numbers fit.
    """
    # Arrow does not check that quotes match, and keeps those that follow a space.
    if b'"' in text and (text.count(b'"') % 2 or (delimiter != " " and b' "' in text)):
        return []
    names = list(map(str, range(width)))
    types = {names[i]: pa.float64() for i in numbers} | {names[i]: _WORDS for i in words}
    parsing = pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False)
    converting = pyarrow.csv.ConvertOptions(
        check_utf8=False,
        column_types=types,
        include_columns=list(types),
        null_values=["", "NA", "N/A", "null"],
        decimal_point=mark or "\1",
    )

    def parse(piece: pa.Buffer) -> list[pa.Array]:
        whole = pyarrow.csv.ReadOptions(
            use_threads=False, block_size=len(piece) + 1, column_names=names
        )
        table = pyarrow.csv.read_csv(piece, whole, parsing, converting)
        return [column.chunk(0) for column in table.columns]

    starts = (text.rfind(b"\n", 0, near) + 1 for near in range(0, len(text), _PIECE))
    pieces = [pa.py_buffer(text)[a:b] for a, b in pairwise(sorted({*starts, len(text)}))]
    try:
        with ThreadPoolExecutor(_THREADS) as pool:
            return list((pool.map if len(pieces) > 1 else map)(parse, pieces))
    except pa.ArrowInvalid:
        return []
