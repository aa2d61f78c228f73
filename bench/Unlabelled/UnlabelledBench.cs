using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Bench.Unlabelled;

/// <summary>Whether the smoother, with no labels, is ever worse than the sensor, and whether its intervals hold.</summary>
internal static class UnlabelledBench
{
    /// <summary>The seeds below the first were looked at while the smoother was being written.</summary>
    private const int FirstSeed = 100_000,
        Logs = 2000;

    /// <param name="figures">Where the results go.</param>
    /// <param name="wild">A folder with aircraft.csv.gz and ships.csv.gz, or null.</param>
    public static async Task RunAsync(Figures figures, string? wild)
    {
        Result[] Draw(bool crowded, Func<Mixture, Result> smooth) =>
            [.. Enumerable.Range(FirstSeed, Logs).AsParallel().Select(seed => smooth(new Mixture(seed, crowded)))];
        void Add(string name, Result[] outcomes, bool hasTargets = false)
        {
            double noWorse = outcomes.Average(outcome => outcome.Ratio <= 1.1 ? 100 : 0),
                holds = outcomes.Average(outcome => outcome.Coverage >= 0.8 ? 100 : 0);
            Action<string, double, double> add = hasTargets ? figures.AtLeast : (key, value, _) => figures.Add(key, value);
            add($"{name}_no_worse_percent", noWorse, 99);
            add($"{name}_interval_holds_percent", holds, 95);
            figures.Add($"{name}_median_error_vs_raw", outcomes.Select(outcome => outcome.Ratio).Order().ElementAt(Logs / 2));
        }

        Add("mixtures", Draw(crowded: false, log => log.Smooth()), hasTargets: true);
        Add("served", Draw(crowded: false, log => log.Judge(Estimator.FromModel(log.Model).Smooth(log.Series, new Window(20)))));
        Add("crowded", Draw(crowded: true, log => log.Smooth()));
        foreach (
            (string name, Model model) in ((string, Model)[])[("aircraft", HiddenFixes.Aircraft), ("ships", HiddenFixes.Ships)]
        )
        {
            if (wild is null)
            {
                figures.Skip(name, "give --wild");
                continue;
            }

            (double[] ours, double[] line) = await HiddenFixes.MeasureAsync(
                Path.Combine(wild, $"{name}.csv.gz"),
                model,
                skipsRepeats: name == "aircraft"
            );
            foreach ((int k, int percentile) in HiddenFixes.Percentiles.Index())
            {
                figures.AtMost(
                    $"{name}_p{percentile}_m",
                    ours[k],
                    (1.05 * figures.Add($"{name}_line_p{percentile}_m", line[k])) + 1
                );
            }
        }
    }
}
