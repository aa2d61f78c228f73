"""The commands as functions of DataFrames. Their options are those of the command line, with underscores."""

import json
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from rtsnet._call import Duration, FileCall, ModelLike, Reach, WeightsLike, calling, options
from rtsnet._frames import END, ROW, Log, cells
from rtsnet._keys import Positions, RowKeys
from rtsnet._results import Fit, Model, Report, Training, Weights


def propose(frame: pd.DataFrame, *, stream: Hashable = None, time: Hashable = None, ready: str | None = None) -> Model:
    """The model that the other functions use where they are given none, to keep or to change."""
    with calling() as call:
        return call.propose(frame, stream, time, ready)


def smooth(
    frame: pd.DataFrame,
    model: ModelLike | None = None,
    *,
    weights: WeightsLike | None = None,
    stream: Hashable = None,
    time: Hashable = None,
    lag: Reach | None = None,
    hop: Reach | None = None,
    reorder: int | None = None,
    method: str | None = None,
    timescale: Duration | None = None,
    derive: str | Sequence[str] = (),
    covariance: bool = False,
    reading_weights: bool = False,
    carry: bool = False,
    keep_going: bool = False,
    every: Duration | None = None,
    at: Iterable[Any] | None = None,
    forecast: Duration | None = None,
) -> pd.DataFrame:
    """Estimates each state and its standard deviation at every row.

    The result has the frame's index and order, and its columns of the stream and the time, or with `carry` all its columns.
    With `every`, `at` or `forecast` the rows are new ones. `attrs["messages"]` has what the command said, with its verdict.

    `stream` and `time` name columns or levels of the index. Without them they are the model's, or are found from the data.
    """
    has_own_times = not (every is None and at is None and forecast is None)
    with calling() as call:
        log, args = _source(call, frame, model, weights, stream, time)
        if at is not None:
            at_path = call.write("at", "\n".join(cells(pd.Series(list(at)).dropna()).cast(pa.string()).to_pylist()).encode())
            args += options(at=at_path)
        args += options(lag=lag, hop=hop, reorder=reorder, method=method, timescale=timescale, keep_going=keep_going)
        args += options(derive=derive, covariance=covariance, reading_weights=reading_weights, every=every, forecast=forecast)
        if has_own_times:
            table = _estimates(call, log, [*args, *options(carry=carry)], numbered=True)
            result = log.at_times(table.drop_columns([ROW, END] if carry else []).to_pandas(), log.stream_values())
        else:
            table, rows = _at_rows(call, log, args, None if keep_going else log.row_keys())
            result = log.at_rows(table.to_pandas(use_threads=False), rows, carry=carry)
        result.attrs["messages"] = call.messages
        return result


def report(
    frame: pd.DataFrame,
    model: ModelLike | None = None,
    *,
    weights: WeightsLike | None = None,
    stream: Hashable = None,
    time: Hashable = None,
    lag: Reach | None = None,
    hop: Reach | None = None,
    method: str | None = None,
    timescale: Duration | None = None,
    keep_going: bool = False,
) -> Report:
    """Smooths the frame as `smooth` does, and gives the page that says how far the result can be trusted."""
    with calling() as call:
        args = _start(call, frame, model, weights, stream, time)
        page = call.folder / "report.html"
        args += options(lag=lag, hop=hop, method=method, timescale=timescale, keep_going=keep_going)
        call.run("smooth", *args, *options(report=page, output=call.folder / "estimates.csv"), or_else=page)
        return Report(page.read_text(encoding="utf-8"))


def fit(frame: pd.DataFrame, model: ModelLike | None = None, *, stream: Hashable = None, time: Hashable = None) -> Fit:
    """Estimates a model's parameters and noise from the readings alone."""
    with calling() as call:
        args = _start(call, frame, model, None, stream, time)
        output = call.folder / "fitted"
        found = json.loads(call.run("fit", *args, *options(json=True, output=output)))
        kinds = {"parameter": found["parameters"]} | {kind: found["noise"][kind] for kind in ("process", "observation")}
        rows = [(kind, name, each["value"], each["std"]) for kind, values in kinds.items() for name, each in values.items()]
        table = pd.DataFrame(rows, columns=["kind", "name", "value", "std"]).set_index(["kind", "name"]).astype("float64")
        return Fit(Model(output.read_text(encoding="utf-8")), table)


def train(
    frame: pd.DataFrame,
    model: ModelLike | None = None,
    *,
    validation: pd.DataFrame | None = None,
    group: str | None = None,
    stream: Hashable = None,
    time: Hashable = None,
    lag: Reach | None = None,
    hop: Reach | None = None,
    seed: int | None = None,
) -> Training:
    """Tunes and calibrates the smoother on ground truth. Networks need the full tool, whose weights work here too."""
    with calling() as call:
        source, headings = call.source(call.propose(frame, stream, time) if model is None else model, None)
        args = [call.write_log("frame", Log(frame, stream, time, headings)), *source]
        held_out = None if validation is None else call.write_log("validation", Log(validation, stream, time, headings))
        output, page = call.folder / "trained", call.folder / "report.html"
        flags = options(validation=held_out, group=group, lag=lag, hop=hop, seed=seed, json=True, output=output, report=page)
        scores = _scores(call.run("train", *args, *flags))
        notes = [line.removeprefix("- ") for line in call.messages if line.startswith("- ")]
        return Training(Weights(output.read_bytes()), scores, notes, Report(page.read_text(encoding="utf-8")))


def evaluate(
    frame: pd.DataFrame,
    model: ModelLike | None = None,
    *,
    weights: WeightsLike | None = None,
    stream: Hashable = None,
    time: Hashable = None,
    lag: Reach | None = None,
    hop: Reach | None = None,
    method: str | Sequence[str] = (),
    timescale: Duration | None = None,
) -> pd.DataFrame:
    """Scores the raw readings and each method against the frame's ground truth, with a row for each."""
    with calling() as call:
        args = _start(call, frame, model, weights, stream, time)
        return _scores(call.run("evaluate", *args, *options(lag=lag, hop=hop, method=method, timescale=timescale, json=True)))


def _start(
    call: FileCall, frame: pd.DataFrame, model: ModelLike | None, weights: WeightsLike | None, stream: Hashable, time: Hashable
) -> list[str]:
    """The arguments that name the log and its model."""
    log, source = _source(call, frame, model, weights, stream, time)
    return [str(call.write_log("frame", log)), *source]


def _source(
    call: FileCall, frame: pd.DataFrame, model: ModelLike | None, weights: WeightsLike | None, stream: Hashable, time: Hashable
) -> tuple[Log, list[str]]:
    """The log, and the arguments that name its model."""
    source, headings = call.source(call.propose(frame, stream, time) if model is None and weights is None else model, weights)
    return Log(frame, stream, time, headings), source


def _estimates(call: FileCall, log: Log, args: list[str], *, numbered: bool) -> Any:
    """Runs `smooth`, and gives its output as an Arrow table."""
    output = call.folder / "estimates.parquet"
    output.unlink(missing_ok=True)
    call.run("smooth", call.write_log("frame", log, numbered=numbered), *args, *options(output=output), or_else=output)
    return pyarrow.parquet.ParquetFile(pa.BufferReader(output.read_bytes())).read(use_threads=False)


def _at_rows(call: FileCall, log: Log, args: list[str], keys: RowKeys | None) -> tuple[Any, Positions]:
    """The estimates, and each one's position in the frame.

    Carrying the positions through the command costs more than smoothing. So it is done only where the keys will not do, or
    turn out not to, as when the model leaves rows out.
    """
    said = len(call.messages)
    if keys is not None:
        table = _estimates(call, log, args, numbered=False)
        if (rows := keys.find(table.column(0), table.column(1))) is not None:
            return table, rows
    del call.messages[said:]
    table = _estimates(call, log, [*args, *options(carry=True)], numbered=True)
    names = table.column_names
    return table.select(names[: names.index(ROW)] + names[names.index(END) + 1 :]), table[ROW].cast(pa.int64()).to_numpy()


def _scores(output: str) -> pd.DataFrame:
    table = pd.json_normalize(json.loads(output)["results"], sep="_").set_index("method")
    return table.astype({name: "float64" for name in table.columns if name != "labels"})
