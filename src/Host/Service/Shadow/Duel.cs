using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Trainer.Examples;
using RtsNet.Streams.Trainer.Judging;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Host.Service.Shadow;

/// <summary>Some of a stream's rows to score, among others that are only smoothed with them.</summary>
internal sealed record Stretch(Series Rows, Range Scored, Scorecard Card);

/// <summary>Puts the same questions to a shadow and to the active version, on the caller's thread.</summary>
internal sealed class Duel(Estimator shadow, Estimator active, Window window)
{
    /// <summary>
    /// Errors count as their squares up to 4 times the better version's usual one, since a reading may be an outlier. Labels are
    /// trusted further, and their limit only gives a size to an estimate that is not finite.
    /// </summary>
    private const double FurthestReading = 4,
        FurthestLabel = 1000;

    /// <summary>One draw hides about a seventh of the readings. So many score about half of them.</summary>
    private const int Draws = 5;

    private const int PieceRows = 4000;

    private readonly Estimator[] both = [shadow.WithThreads(1), active.WithThreads(1)];
    private int calls;

    public IReadOnlyList<Estimator> Estimators => both;

    /// <summary>Up to about so many of the labelled rows of a log that no training sees.</summary>
    public async Task<Stretch[]> HeldOutAsync(byte[] file, Dictionary<string, Role> roles, int rows, Func<string, Scorecard> card)
    {
        using var log = new Log(new MemoryStream(file), "a labelled log");
        IEnumerable<Series> parts =
            from stream in await log.LoadAsync(active.Model, labelled: true)
            where roles.ContainsKey(stream.Name)
            select HoldOut.Gate.Divide(stream.OrderedFor(active.Model), roles[stream.Name]).HeldOut;
        Series[] pieces = Sample.Take(parts, rows, PieceRows, Sample.Labelled);
        return Array.ConvertAll(pieces, piece => new Stretch(piece, .., card(piece.Name)));
    }

    /// <summary>Scores both on labels, or else hides the same readings from both and scores how they predict them.</summary>
    public void Score(Target target, IReadOnlyList<Stretch> stretches)
    {
        (int seed, int copies) = (calls++, target == Target.Labels ? 1 : Draws);
        IEnumerable<double[][]> Losses(Estimator estimator)
        {
            var random = new Random(seed);
            Example[] examples =
            [
                .. from stretch in stretches
                let rows = Development.Of(estimator.Model, stretch.Rows)
                from copy in Enumerable.Range(0, copies)
                select Lessons.Pose(estimator.Model, target, rows, random),
            ];
            return new Validation(window, target).Mark(new Trial(estimator, examples)).Chunk(copies).Select(FirstAnswers);
        }

        foreach ((Stretch stretch, double[][] ours, double[][] theirs) in stretches.Zip(Losses(both[0]), Losses(both[1])))
        {
            for (int k = 0; k < ours[0].Length; k++)
                Limit([ours, theirs], k, target == Target.Labels ? FurthestLabel : FurthestReading);
            foreach ((double[] first, double[] second) in ours[stretch.Scored].Zip(theirs[stretch.Scored]))
                stretch.Card.Add(first, second);
        }
    }

    /// <summary>Each reading's loss in the first draw that hid it.</summary>
    private static double[][] FirstAnswers(Marks[] draws)
    {
        double[][] losses = draws[0].Losses;
        foreach ((double[] row, double[] further) in draws.Skip(1).SelectMany(draw => losses.Zip(draw.Losses)))
        {
            for (int k = 0; k < row.Length; k++)
                row[k] = double.IsNaN(row[k]) ? further[k] : row[k];
        }

        return losses;
    }

    /// <summary>Holds both versions' losses on one answer to the same limit, so that it favours neither.</summary>
    private static void Limit(double[][][] versions, int k, double furthest)
    {
        double usual = versions
            .Select(losses => NoiseGuess.RobustVariance(losses.Select(row => Math.Sqrt(row[k])).Where(double.IsFinite)))
            .Where(variance => variance > 0)
            .DefaultIfEmpty()
            .Min();
        foreach (double[] row in versions.SelectMany(losses => losses))
            row[k] = Math.Min(row[k], furthest * furthest * usual);
    }
}
