using System.Text.Json;
using RtsNet.Streams.Estimation.Fitting;
using Spectre.Console;

namespace RtsNet.Streams.Host.Output;

/// <summary>A fit's values and standard errors, for people and for programs.</summary>
internal static class FitTable
{
    public static Table Of(ModelFit fit)
    {
        Table table = new Table().AddColumns(new("what"), new("name"), Right("value"), Right("standard error"));
        void Add(string what, IReadOnlyDictionary<string, FittedValue> values, string format)
        {
            foreach ((string name, (double value, double std)) in values)
            {
                string[] cells = [what, name, value.ToString(format, null), double.IsFinite(std) ? $"{std:G2}" : "undetermined"];
                table.AddRow(cells.Select(cell => new Text(cell)));
            }
        }

        Add("parameter", fit.Parameters, "G7");
        Add("process variance", fit.ProcessNoise, "G4");
        Add("observation variance", fit.ObservationNoise, "G4");
        return table;
    }

    /// <summary>A standard error that is not finite is null.</summary>
    public static string Json(ModelFit fit)
    {
        static Dictionary<string, object> Entries(IReadOnlyDictionary<string, FittedValue> values) =>
            values.ToDictionary(
                entry => entry.Key,
                object (entry) => new { value = entry.Value.Value, std = ScoreTable.Finite(entry.Value.Std) }
            );
        var document = new
        {
            parameters = Entries(fit.Parameters),
            noise = new { process = Entries(fit.ProcessNoise), observation = Entries(fit.ObservationNoise), tails = Tails(fit) },
            rows = fit.Rows,
            warnings = fit.Warnings,
        };
        return JsonSerializer.Serialize(document, ScoreTable.Indented);
    }

    public static string Tails(ModelFit fit) => fit.Model.Noise.HeavyTails == true ? "heavy" : "gaussian";

    private static TableColumn Right(string heading) => new(heading) { Alignment = Justify.Right };
}
