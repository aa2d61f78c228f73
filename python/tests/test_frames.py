import html
import io
import re
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from conftest import POSITION, ROOT
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

import rtsnet

KEYS = {"stream": "track_id", "time": "when"}
STATES = ["x", "y", "vx", "vy"]
NUMBERS = [*STATES, *(f"{state}_std" for state in STATES)]


def error(estimates, truth):
    return np.sqrt(np.mean((estimates.to_numpy() - truth.to_numpy()) ** 2))


def test_estimates_are_the_commands(tracks, tmp_path):
    tracks.rename(columns={"track_id": "stream", "when": "time"}).to_csv(tmp_path / "log.csv", index=False)
    command = [sys.executable, "-m", "rtsnet", "smooth", tmp_path / "log.csv", "--model", POSITION, "--lag", "2s"]
    written = pd.read_csv(io.BytesIO(subprocess.check_output(command)), float_precision="round_trip")
    expected = written.sort_values("stream", kind="stable", ignore_index=True)
    smoothed = rtsnet.smooth(tracks, POSITION, lag=timedelta(seconds=2), **KEYS)
    assert_frame_equal(smoothed[NUMBERS], expected[NUMBERS], check_exact=True)
    assert any(line.startswith("verdict:") for line in smoothed.attrs["messages"])


def test_a_shuffled_frame_keeps_its_index_its_types_and_its_zone(tracks):
    expected = rtsnet.smooth(tracks, POSITION, **KEYS)
    order = np.random.default_rng(1).permutation(len(tracks))
    frame = tracks.iloc[order].set_axis([f"r{i % 7}" for i in order]).astype({"track_id": "category", "obs_x": "Float64"})
    before = frame.copy()
    smoothed = rtsnet.smooth(frame, POSITION, **KEYS)
    assert_frame_equal(smoothed[["track_id", "when"]], frame[["track_id", "when"]])
    np.testing.assert_allclose(smoothed[NUMBERS], expected[NUMBERS].iloc[order])
    assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("when").rename_axis(None),
        lambda frame: frame.set_index(["track_id", "when"]),
        lambda frame: frame.assign(when=frame.when - frame.when.min()),
        lambda frame: frame.assign(when=frame.when.dt.tz_convert(None).astype("datetime64[ns]")),
        lambda frame: frame.assign(stream="one", track_id="=" + frame.track_id.astype(str) + ',\n"ü"'),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_with_no_model_the_time_is_found_wherever_it_is(tracks, shape):
    frame = shape(tracks[["track_id", "when"]].assign(x=tracks.obs_x, y=tracks.obs_y))
    smoothed = rtsnet.smooth(frame, stream="track_id")
    assert_index_equal(smoothed.index, frame.index)
    assert error(smoothed[["x", "y"]], tracks[["x", "y"]]) < 0.25
    assert np.hypot(smoothed.vx, smoothed.vy).median() == pytest.approx(3, abs=0.3)
    if "when" in frame:
        assert_series_equal(smoothed.when, frame.when)


def test_rows_that_share_a_time_or_repeat_get_their_own_places(tracks):
    one = tracks[tracks.track_id == 0]
    frame = pd.concat([one, one.iloc[[10, 10]], one.iloc[[50]].assign(obs_x=np.nan)], ignore_index=True)
    smoothed = rtsnet.smooth(frame, POSITION, reading_weights=True, **KEYS)
    assert smoothed.x[100] == smoothed.x[101] == smoothed.x[10]
    assert smoothed.index[smoothed.obs_x_weight.isna()].tolist() == [102]


@pytest.mark.parametrize(
    ("shape", "runs"),
    [
        (lambda frame: frame, 1),
        (lambda frame: frame.sample(frac=1, random_state=1).assign(when=lambda own: own.index % 100 * 0.1), 1),
        (lambda frame: frame.assign(when=frame.when.dt.as_unit("ns").astype("int64"), track_id=frame.track_id * 0.5), 1),
        (lambda frame: frame[frame.track_id == 0].assign(when=lambda own: own.when.dt.tz_convert(None)), 1),
        (lambda frame: frame.assign(when=frame.when + pd.Timedelta(1, "ns")), 1),
        (lambda frame: frame.assign(track_id=frame.track_id.map({0: "a", 1: " a"}), when=frame.index).dropna(), 2),
    ],
)
def test_rows_found_by_their_keys_are_those_found_by_their_numbers(tracks, shape, runs, caplog):
    frame = shape(tracks)
    with caplog.at_level("INFO", "rtsnet"):
        smoothed = rtsnet.smooth(frame, POSITION, **KEYS)
    assert sum(line.startswith("verdict:") for line in caplog.messages) == runs
    numbered = rtsnet.smooth(frame, POSITION, keep_going=True, **KEYS)
    assert_frame_equal(smoothed, numbered, check_exact=True)
    assert smoothed.attrs == numbered.attrs


def test_carried_columns_keep_their_types(tracks):
    frame = tracks.assign(tags=[[1, "a"]] * len(tracks), fine=True, span=pd.Interval(0, 1), day=pd.Period("2024-03"))
    smoothed = rtsnet.smooth(frame, POSITION, carry=True, derive="speed", **KEYS)
    assert_frame_equal(smoothed.iloc[:, : frame.shape[1]], frame.rename(columns={"x": "input_x", "y": "input_y"}))
    assert smoothed.speed.median() == pytest.approx(3, abs=0.3)


def test_a_gps_track_keeps_its_degrees_and_its_height(tracks):
    one = tracks[tracks.track_id == 0]
    frame = pd.DataFrame({"when": one.when, "lat": 52 + one.obs_y / 111_200, "lon": one.obs_x / 68_600, "elevation": one.obs_y})
    smoothed = rtsnet.smooth(frame.assign(note="a"))
    assert error((smoothed.latitude - 52) * 111_200, one.y) < 0.3 and error(smoothed.elevation, one.y) < 0.3
    with rtsnet.LiveSmoother(rtsnet.propose(frame), lag=200) as live:
        live.add(frame)
        assert_frame_equal(live.close(), smoothed, check_like=True)


def test_a_proposal_follows_a_change_to_the_same_frame(tracks):
    frame = tracks.loc[:99, ["when", "obs_x"]]
    first, again = rtsnet.smooth(frame), rtsnet.smooth(frame)
    assert first.attrs == again.attrs
    frame["obs_y"] = tracks.obs_y
    assert "y_std" not in first and "y_std" in rtsnet.smooth(frame)


def test_an_array_with_no_names_is_smoothed(tracks):
    smoothed = rtsnet.smooth(pd.DataFrame(tracks.obs_y[:100].to_numpy()))
    assert error(smoothed["column0"], tracks.y[:100]) < 0.3


def test_other_times_come_in_the_frames_types(tracks):
    grid = rtsnet.smooth(tracks, POSITION, every="1s", forecast="2s", **KEYS)
    assert_series_equal(grid.dtypes[:2], tracks.dtypes[:2])
    assert grid.when[grid.track_id == 2].tolist() == list(pd.date_range(tracks.when[0], periods=12, freq="1s"))
    chosen = rtsnet.smooth(tracks.set_index(["track_id", "when"]), POSITION, stream="track_id", at=tracks.when[[5, 70]])
    assert chosen.x[3, tracks.when[70]] == pytest.approx(tracks.x[370], abs=0.6)


def test_a_model_that_names_its_columns_needs_no_arguments(tracks):
    model = POSITION.read_text() + "columns: {stream: Track ID, time: when}\n"
    expected = rtsnet.smooth(tracks, POSITION, **KEYS)
    assert_frame_equal(rtsnet.smooth(tracks, model), expected)
    assert_frame_equal(rtsnet.smooth(tracks, model, **KEYS), expected)


def test_a_bad_row_is_named_by_its_label(tracks):
    frame = tracks.astype({"obs_x": object}).rename(index="r{}".format)
    frame.loc["r17", "obs_x"] = "broken"
    with pytest.raises(rtsnet.InputError, match=r"^frame, row r17\b.*obs_x.*broken"):
        rtsnet.smooth(frame, POSITION, **KEYS)
    with pytest.warns(rtsnet.RtsNetWarning, match="1 refusal.*row r17"):
        smoothed = rtsnet.smooth(frame, POSITION, keep_going=True, **KEYS)
    assert smoothed.index[smoothed.x.isna()].tolist() == ["r17"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stream": "ship"}, "stream='ship' is no column"),
        ({"lag": -1}, "--lag takes a number"),
        ({"model": "absent.yaml"}, "absent.yaml"),
        ({"model": "state: [x"}, "^model:"),
        ({"weights": rtsnet.Weights(b"junk")}, "either --weights or --model"),
    ],
)
def test_bad_arguments_raise_with_the_commands_words(tracks, arguments, message):
    with pytest.raises(rtsnet.InputError, match=message):
        rtsnet.smooth(tracks, **({"model": POSITION} | KEYS | arguments))


def test_an_empty_frame_gives_an_empty_one(tracks):
    smoothed = rtsnet.smooth(tracks.head(0), POSITION, **KEYS)
    assert (len(smoothed), list(smoothed.columns)) == (0, ["track_id", "when", *NUMBERS])


def test_fit_finds_the_noise(tracks):
    fit = rtsnet.fit(tracks, POSITION, **KEYS)
    value, std = fit.values.loc[("observation", "obs_x")]
    assert abs(value - 0.25) < 3 * std < 0.1
    assert error(rtsnet.smooth(tracks, fit.model, **KEYS)[["x", "y"]], tracks[["x", "y"]]) < 0.25


def test_train_keeps_what_it_learned_without_libtorch_and_says_how_to_get_the_rest(tracks, tmp_path):
    biased = tracks.assign(obs_x=tracks.obs_x + 2)
    seen, unseen = biased[biased.track_id < 5], biased[biased.track_id == 5]
    trained = rtsnet.train(seen, POSITION, **KEYS)
    assert any("no libtorch" in note and "dotnet tool install" in note for note in trained.notes)
    assert trained.scores.mse_db["tuned classical"] < trained.scores.mse_db["raw"] - 10
    trained.weights.save(tmp_path / "weights")
    scores = rtsnet.evaluate(unseen, weights=tmp_path / "weights", **KEYS)
    assert scores.rmse_x["rtsnet"] < 0.5 < 1.9 < scores.rmse_x["raw"]
    assert_frame_equal(scores, rtsnet.evaluate(unseen, weights=trained.weights, **KEYS))


def test_a_notebook_shows_the_report(tracks):
    report = rtsnet.report(tracks, POSITION, **KEYS)
    assert "<svg" in report.html
    assert (
        html.unescape(re.fullmatch(r'<iframe sandbox [^<>]*srcdoc="([^"]*)"></iframe>', report._repr_html_())[1]) == report.html
    )


def test_live_rows_get_the_estimates_of_a_frame(tracks):
    frame = tracks[tracks.track_id < 2].sort_values("when", ignore_index=True)
    model = rtsnet.fit(frame, POSITION, **KEYS).model
    expected = rtsnet.smooth(frame, model, lag=10, hop=2, **KEYS)
    with rtsnet.LiveSmoother(model, lag=10, hop=2, **KEYS) as live:
        parts = [live.add(frame.head(0)), live.add(frame.head(150))]
        with pytest.raises(rtsnet.InputError, match=r"row 151\b.*obs_y"):
            live.add(frame.iloc[150:152].assign(obs_y=[0, np.inf]))
        parts += [live.add(row) for row in frame.iloc[150:].to_dict("records")]
        assert live.latest().when.tolist() == [frame.when.max()] * 2
        parts.append(live.close())
    joined = pd.concat(parts[1:]).sort_values(["when", "track_id"], ignore_index=True)
    assert len(parts[0]) == 0 and len(parts[-1]) == 20
    assert_series_equal(parts[1].dtypes, expected.dtypes)
    assert_frame_equal(joined, expected.sort_values(["when", "track_id"], ignore_index=True), check_dtype=False)
    with pytest.raises(rtsnet.RtsNetError, match="closed"):
        live.latest()


def test_live_rows_need_a_time_and_late_ones_are_told_of():
    with rtsnet.LiveSmoother(POSITION.read_text() + "dt: 1\n", lag=0) as live:
        with pytest.raises(rtsnet.InputError, match="need a time"):
            live.add({"obs_x": 0, "obs_y": 0})
        assert live.add([{"time": time, "obs_x": time, "obs_y": 0} for time in range(5)]).time.tolist() == [0, 1, 2, 3, 4]
        with pytest.warns(rtsnet.RtsNetWarning, match="too late"):
            live.add([{"time": time, "obs_x": time, "obs_y": 0} for time in (1.5, 5, 6)])


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    names = {}
    exec("".join(examples), names)
    assert error(names["smoothed"].x, names["truth"].x) < 0.3
