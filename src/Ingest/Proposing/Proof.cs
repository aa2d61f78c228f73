using System.Text;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Tries a proposed model on the opening of its log, with the reader and the smoother that will use it.</summary>
internal static class Proof
{
    /// <summary>A few bad rows are the log's fault, and more than this share the model's.</summary>
    private const double MostRefused = 0.1;

    private const int SmoothedRows = 100,
        SmoothedRuns = 4;

    /// <summary>So many counts are smoothed on trial, and may lose this share of their total.</summary>
    private const int TriedCounts = 4000;
    private const double MostLost = 0.15;

    /// <summary>Whether smoothing some counts as a level leaves about their total.</summary>
    public static bool KeepsTotal(double[] counts)
    {
        var model = Model.Parse("state: [x]\ndynamics: {kinematic: random-walk}\nobserve: {x: x}\ndt: 1");
        var rows = new Series(model);
        foreach ((int time, double count) in counts.Take(TriedCounts).Index())
            rows.Add(time, [count]);
        Estimates level = Estimator.FromModel(model).Smooth(rows);
        return Enumerable.Range(0, rows.Count).Sum(row => level.Mean(row)[0]) > (1 - MostLost) * counts.Take(TriedCounts).Sum();
    }

    /// <summary>Gives the number of rows that were read.</summary>
    /// <exception cref="InputException">The model does not read the log, or gives no estimates for it.</exception>
    public static int Run(Model model, LogOpening opening, Action<string> note)
    {
        var columns = new LogColumns(model, labelled: false);
        var batch = new RowBatch(columns.Fields);
        List<InputException> refused = [];
        try
        {
            var parser = new LogParser(new RowBuilder(columns, opening.Source, refused.Add, opening.IsConverted));
            parser.FeedAll(Encoding.UTF8.GetBytes(opening.Text), batch);
            if (opening.IsAll)
                parser.Finish(batch);
        }
        catch (InputException error)
        {
            throw Failure(error.Message);
        }

        if (refused is [var first, ..] && (batch.Count == 0 || refused.Count > 1 + (MostRefused * batch.Count)))
            throw Failure(first.Message);
        if (refused.Count > 0)
        {
            note(
                $"{refused.Count:N0} of the first rows cannot be read, and 'smooth' needs --keep-going to pass them: {refused[0].Message}"
            );
        }

        var cutter = new BlockCutter(Window.FullHorizon, 0, new());
        cutter.Add(batch);
        List<Series> runs = cutter.Runs();
        if (!runs.Any(run => Enumerable.Range(0, run.Count).Any(run.IsObserved)))
            throw Failure($"{opening.Source}: none of the first rows has a reading");
        Series[] sample = [.. runs.Take(SmoothedRuns).Select(run => run.Slice(0, Math.Min(run.Count, SmoothedRows)))];
        return Estimator.FromModel(model).Smooth(sample).FirstOrDefault(estimates => estimates.Failure is not null) is { } failed
            ? throw Failure($"{opening.Source}: {failed.Failure}")
            : batch.Count;
    }

    private static InputException Failure(string cause) =>
        new($"{cause}; no model is proposed, since the best guess fails there", new InputException(cause));
}
