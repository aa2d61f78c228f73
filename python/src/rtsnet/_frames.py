"""A DataFrame as a log, and estimates back in its types."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

from rtsnet._errors import InputError
from rtsnet._keys import Positions, RowKeys

ROW, END = "rtsnet_row", "rtsnet_end"
"""The first column takes each row's position through the smoother, which sorts the rows. The last, which is empty, shows where
the carried columns end among the estimates."""

Headings = Mapping[str, Sequence[str]]
"""The headings under which a model looks for the `stream` and the `time`."""

PLAIN: Headings = {"stream": ["stream"], "time": ["time"]}


class Log:
    """A frame's columns, and the levels of its index that have a name or hold times, under the headings that a model reads."""

    def __init__(self, frame: pd.DataFrame, stream: Hashable, time: Hashable, headings: Headings = PLAIN) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(f"expected a DataFrame, not {type(frame).__name__}")
        if frame.columns.has_duplicates:
            raise InputError(f"the frame has two columns named {frame.columns[frame.columns.duplicated()][0]!r}")
        self.frame = frame
        self._columns: dict[Hashable, pd.Series[Any]] = dict(frame.items())
        # The command knows a date when it sees one, but a duration reaches it as a plain number.
        timed = [label for label, column in self._columns.items() if column.dtype.kind in "mM"]
        clock = timed[0] if len(timed) == 1 and frame[timed[0]].dtype.kind == "m" else None
        for number in range(frame.index.nlevels):
            level = frame.index.get_level_values(number)
            is_clock = isinstance(level, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
            label = "time" if level.name is None and is_clock else level.name
            if label is not None and label not in self._columns:
                self._columns[label] = level.to_series(name=label)
                clock = label if is_clock else clock

        self._labels = {_heading(label): label for label in self._columns}
        if time is None and not all(self._find(heading) for heading in headings["time"]):
            time = clock
        self._keys: dict[str, list[Hashable]] = {}
        for role, label in (("stream", stream), ("time", time)):
            if label is not None:
                self._rename(role, label, headings[role])
            self._keys[role] = [self._labels[found] for heading in headings[role] if (found := self._find(heading))]

    def to_csv(self, *, numbered: bool = True) -> bytes:
        columns = {heading: cells(self._columns[label]) for heading, label in self._labels.items()}
        if numbered:
            columns = {ROW: pa.array(np.arange(len(self.frame))), **columns, END: pa.nulls(len(self.frame))}
        sink = pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.table(columns), sink)
        return bytes(sink.getvalue())

    def row_keys(self) -> "RowKeys | None":
        """Each row's stream and time, where those tell the rows apart and the command writes them back as they are."""
        streams, times = ([self._columns[label] for label in self._keys[role]] for role in ("stream", "time"))
        if len(streams) > 1 or len(times) != 1:
            return None
        return RowKeys.of(cells(streams[0]) if streams else pa.repeat("", len(self.frame)), cells(times[0]))

    def at_rows(self, estimates: pd.DataFrame, rows: Positions, *, carry: bool) -> pd.DataFrame:
        """The estimates in the frame's order and with its index, after its own columns of the stream and the time, or all."""
        numbers = estimates.iloc[:, 2:].set_axis(pd.Index(rows)).reindex(range(len(self.frame)))
        keys = [label for labels in self._keys.values() for label in labels]
        own = self.frame if carry else self.frame.loc[:, self.frame.columns.isin(keys)]
        own = own.rename(columns=lambda label: f"input_{label}" if label in numbers.columns else label)
        return pd.concat([own.reset_index(drop=True), numbers], axis=1).set_axis(self.frame.index)

    def stream_values(self) -> dict[str, Any]:
        """The frame's own value for each stream's name."""
        if len(self._keys["stream"]) != 1:
            return {}
        values = self._columns[self._keys["stream"][0]].dropna().drop_duplicates()
        return dict(zip((name.strip() for name in cells(values).cast(pa.string()).to_pylist()), values, strict=True))

    def at_times(self, estimates: pd.DataFrame, streams: Mapping[str, Any]) -> pd.DataFrame:
        """Estimates at times of their own, with the stream and the time named and typed as the frame has them."""
        names, times = estimates["stream"], estimates["time"]
        keys: dict[Hashable, pd.Series[Any]] = {}
        match self._keys["stream"]:
            case [label]:
                keys[label] = _like(names.map(streams), self._columns[label])
            case [_, *_]:
                keys["stream"] = names
        match self._keys["time"]:
            case [label]:
                keys[label] = _times_like(times, self._columns[label])
            case _:
                keys["time"] = times
        result = pd.concat([pd.DataFrame(keys), estimates.iloc[:, 2:].astype("float64")], axis=1)
        levels = [label for label in keys if label in self._columns and label not in self.frame.columns]
        return result.set_index(levels) if levels else result

    def _find(self, heading: str) -> str | None:
        return next((own for own in self._labels if _fold(own) == _fold(heading)), None)

    def _rename(self, role: str, label: Hashable, headings: Sequence[str]) -> None:
        if label not in self._columns:
            raise InputError(f"{role}={label!r} is no column; there are {', '.join(map(repr, self._columns))}")
        if len(headings) != 1:
            raise InputError(f"the model joins the {role} from {', '.join(headings)}, so leave out {role}=")
        others = {own: each for own, each in self._labels.items() if each != label}
        self._labels = {headings[0]: label} | {
            f"input_{own}" if _fold(own) == _fold(headings[0]) else own: each for own, each in others.items()
        }


def cells(column: "pd.Series[Any]") -> Any:
    """A column as an Arrow array that the command reads without a guess: dates in ISO 8601, and durations in seconds."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        array = None
    if array is None or pa.types.is_nested(array.type) or isinstance(array.type, pa.BaseExtensionType):
        array = pa.array(column.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True)
    if pa.types.is_duration(array.type):
        return pyarrow.compute.divide(array, pa.scalar(1, pa.duration("s")))
    if pa.types.is_timestamp(array.type) and array.type.tz is not None:
        return array.cast(pa.timestamp(array.type.unit, "UTC"))
    if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
        # With one line for each row, a line's number in a message tells the row.
        return pyarrow.compute.replace_substring_regex(array, r"[\r\n]", " ")
    return array


def _heading(label: Hashable) -> str:
    """A header of numbers would be taken for a row."""
    text = " ".join(str(label).split())
    return f"column{text}" if re.fullmatch(r"[-+.\d]*", text) else text


def _fold(heading: str) -> str:
    return re.sub(r"[\s_-]", "", heading).casefold()


def _like(values: "pd.Series[Any]", example: "pd.Series[Any]") -> "pd.Series[Any]":
    """In the example's type, where that holds the values exactly."""
    if isinstance(example.dtype, pd.CategoricalDtype) and not values.isin(example.dtype.categories).all():
        return values
    try:
        typed = values.astype(example.dtype)
    except (TypeError, ValueError):
        return values
    return typed if (typed == values).all() else values


def _times_like(times: "pd.Series[Any]", example: "pd.Series[Any]") -> "pd.Series[Any]":
    if example.dtype.kind == "M":
        return _like(pd.to_datetime(times, utc=True, format="ISO8601").dt.tz_convert(example.dt.tz), example)
    if example.dtype.kind == "m":
        return _like(pd.to_timedelta(pd.to_numeric(times), unit="s"), example)
    return _like(pd.to_numeric(times), example) if example.dtype.kind in "iuf" else times
