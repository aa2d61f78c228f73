"""Finds the rows of a frame again among its estimates, which the command sorts, by their stream and time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute

Positions = npt.NDArray[np.intp]


@dataclass(frozen=True)
class RowKeys:
    """The keys of a frame's rows in sorted order, with the streams as places among their names."""

    names: Any
    streams: npt.NDArray[Any]
    times: npt.NDArray[Any]
    positions: Positions

    @staticmethod
    def of(streams: Any, times: Any) -> "RowKeys | None":
        """From Arrow arrays. None where a key is missing, repeats, or is not written back exactly."""
        is_exact = pa.types.is_integer(times.type) or pa.types.is_float64(times.type) or pa.types.is_timestamp(times.type)
        if not is_exact or len(times) == 0 or times.null_count or streams.null_count:
            return None
        distinct = pyarrow.compute.unique(streams)
        codes, values = np.asarray(pyarrow.compute.index_in(streams, distinct)), np.asarray(times)
        if values.dtype.kind == "M" and (values.astype("datetime64[us]") != values).any():
            return None
        order = np.lexsort((values, codes))
        codes, values = codes[order], values[order]
        if ((codes[1:] == codes[:-1]) & (values[1:] == values[:-1])).any():
            return None
        return RowKeys(pyarrow.compute.utf8_trim_whitespace(distinct.cast(pa.string())), codes, values, order)

    def find(self, streams: Any, times: Any) -> Positions | None:
        """Each estimate's position in the frame, or None unless the estimates have just these keys."""
        codes, values = np.asarray(pyarrow.compute.index_in(streams, self.names).fill_null(-1)), np.asarray(times)
        if values.dtype.kind not in ("M" if self.times.dtype.kind == "M" else "if"):
            return None
        order = np.lexsort((values, codes))
        if not (np.array_equal(codes[order], self.streams) and np.array_equal(values[order], self.times)):
            return None
        positions = np.empty_like(order)
        positions[order] = self.positions
        return positions
