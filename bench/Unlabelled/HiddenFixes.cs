using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Bench.Unlabelled;

/// <summary>
/// Scores a smoother on tracks with no truth: every fifth fix is hidden, and compared with the estimate and with a straight line
/// between its neighbours.
/// </summary>
internal static class HiddenFixes
{
    public static readonly int[] Percentiles = [50, 95, 99];

    public static Model Aircraft { get; } = Track("[51, -1]", "{stream: icao24, latitude: lat, longitude: lon}");

    public static Model Ships { get; } =
        Track("[50.8, -1.1]", "{stream: MMSI, latitude: Latitude_degrees, longitude: Longitude_degrees}");

    /// <summary>The <see cref="Percentiles"/> of both errors, in metres.</summary>
    /// <param name="path">The log.</param>
    /// <param name="model">Its model.</param>
    /// <param name="skipsRepeats">Whether fixes that repeat, or lie beside a repeat, are stale and go unscored.</param>
    public static async Task<(double[] Ours, double[] Line)> MeasureAsync(string path, Model model, bool skipsRepeats)
    {
        List<Series> tracks = await Log.LoadAsync(path, model, labelled: false);
        Series[] shown = [.. tracks.Select(Hide)];
        IReadOnlyList<Estimates> estimates = Estimator.FromModel(model, shown).Smooth(shown);
        (double Ours, double Line)[] errors =
        [
            .. from pair in tracks.Zip(estimates)
            from row in Enumerable.Range(0, pair.First.Count)
            where
                IsHidden(pair.First, row)
                && !(skipsRepeats && Enumerable.Range(row - 1, 3).Any(near => Repeats(pair.First, near)))
            select (Distance(pair.First, row, pair.Second.Mean(row)), Distance(pair.First, row, Between(pair.First, row))),
        ];
        double[] Of(IEnumerable<double> values) => [.. Percentiles.Select(values.Where(double.IsFinite).ToArray().Percentile)];
        return (Of(errors.Select(error => error.Ours)), Of(errors.Select(error => error.Line)));
    }

    private static Model Track(string origin, string columns) =>
        Model.Parse(
            "state: [east, north, v_east, v_north]\ndynamics: {kinematic: constant-velocity}\nobserve: {longitude: east, latitude: north}\n"
                + $"origin: {origin}\ncolumns: {columns}"
        );

    private static bool IsHidden(Series track, int row) => row % 5 == 4 && row < track.Count - 1;

    private static bool Repeats(Series track, int row) => track.Observations(row).SequenceEqual(track.Observations(row - 1));

    private static Series Hide(Series track)
    {
        Series shown = track.Slice(0, 0);
        for (int row = 0; row < track.Count; row++)
        {
            shown.AddRow(
                track.Time(row),
                IsHidden(track, row) ? [.. Enumerable.Repeat(double.NaN, track.Fields.Width)] : track.Row(row)
            );
        }

        return shown;
    }

    private static double[] Between(Series track, int row)
    {
        double span = track.Interval(row) + track.Interval(row + 1),
            share = span > 0 ? track.Interval(row) / span : 0.5;
        return
        [
            .. Enumerable
                .Range(0, 2)
                .Select(j => double.Lerp(track.Observations(row - 1)[j], track.Observations(row + 1)[j], share)),
        ];
    }

    private static double Distance(Series track, int row, ReadOnlySpan<double> place) =>
        double.Hypot(place[0] - track.Observations(row)[0], place[1] - track.Observations(row)[1]);
}
