using System.Text.Json;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Scoring;
using Spectre.Console;

namespace RtsNet.Streams.Host.Output;

/// <summary>Scores side by side, for people and for programs.</summary>
internal static class ScoreTable
{
    public const string Raw = "raw", Classical = "tuned classical", Learned = "learned";

    /// <summary>Null scores are left out.</summary>
    public static Table Of(params IEnumerable<Score?> rows)
    {
        Score[] scores = [.. rows.OfType<Score>()];
        string[] states = [.. scores.OrderByDescending(score => score.Rmse.Count).SelectMany(score => score.Rmse.Keys).Distinct()];
        Table table = new Table().AddColumn("method");
        foreach (string heading in (string[])["MSE dB", "spread dB", "in 95 %", .. states.Select(state => $"RMSE {state}")])
            table.AddColumn(new TableColumn(new Text(heading)).RightAligned());
        foreach (Score score in scores)
        {
            string[] cells =
            [
                score.Name, $"{score.MseDb:F3}", $"{score.SpreadDb:F2}", score.Coverage is { } share ? $"{100 * share:F1} %" : "",
                .. states.Select(state => score.Rmse.TryGetValue(state, out double rmse) ? $"{rmse:G4}" : ""),
            ];
            table.AddRow(cells.Select(cell => new Text(cell)));
        }

        return table;
    }

    public static Table Of(ValidationReport report) =>
        Of(report.Raw, report.Classical with { Name = Classical }, report.Learned is null ? null : report.Learned with { Name = Learned });

    /// <summary>A figure that is not finite is null.</summary>
    public static string Json(IEnumerable<Score> scores, IReadOnlyList<Series> streams, Window window)
    {
        static double? Finite(double value) => double.IsFinite(value) ? value : null;
        var document = new
        {
            streams = streams.Count,
            rows = streams.Sum(stream => (long)stream.Count),
            lag = window.IsFullHorizon ? (int?)null : window.Lag,
            hop = window.IsFullHorizon ? (int?)null : window.Hop,
            results = scores.Select(score => new
            {
                method = score.Name,
                mse_db = Finite(score.MseDb),
                spread_db = Finite(score.SpreadDb),
                rmse = score.Rmse.ToDictionary(state => state.Key, state => Finite(state.Value)),
                coverage_95 = score.Coverage,
                labels = score.Labels,
            }),
        };
        return JsonSerializer.Serialize(document, Indented);
    }

    private static JsonSerializerOptions Indented { get; } = new() { WriteIndented = true };
}
