using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Trainer.Examples;
using RtsNet.Streams.Trainer.Guide;
using RtsNet.Streams.Trainer.Judging;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Trainer.Search;

/// <summary>Trains a network that learns a guide's gains. What the options leave open is chosen as checkpoints are, trying the dearer only where the cheaper shows promise.</summary>
internal sealed class GainSearch(TrainingOptions options, Action<TrainingProgress> report, CancellationToken cancellation)
{
    /// <summary>The paper's network grows with the fourth power of the state.</summary>
    private const int MostStatesForPaper = 4;

    /// <summary>The network that the options start from, where it fits.</summary>
    public static Network? StartingNetwork(Model model, TrainingOptions options) =>
        options.Start is { Network: { Design.Shape: var shape } network }
        && (options.Architecture ?? shape.Architecture, options.Passes ?? shape.Passes) == (shape.Architecture, shape.Passes)
        && RowFields.Of(options.Start.Model, labelled: true) == RowFields.Of(model, labelled: true)
            ? network
            : null;

    /// <summary>The guide with the best network, if any was finite. With no streams to pick by it trains one, to its last step.</summary>
    public Estimator? Run(Estimator guide, Fold fold)
    {
        if (cancellation.IsCancellationRequested)
            return null;

        // A number of steps leaves little to pick, and no training stream is spared for that.
        Series[] picks = options.Steps is null || options.KeepsNetwork ? fold.Picks : [.. fold.Picks.Except(fold.Learned)],
            training = options.KeepsNetwork ? fold.Learned : [.. fold.Learned.Except(picks)];
        Model Sensors() => (guide.Model.Correction is null ? CorrectionFit.Find(guide.Model, training) : null) ?? guide.Model;
        bool redraws = options.Steps != 0 && !options.Without.HasFlag(Parts.Redraw);
        Series[] copies = redraws ? NoiseRedraw.Copies(Sensors(), training, new Random(options.Seed)) : [];
        var trainer = new NetworkTrainer(guide, [.. training, .. copies], picks, options, report, cancellation);
        return Search(trainer, guide.Model) is { } best ? new Estimator(guide.Model, guide.Tuning, best.Network) : null;
    }

    private Candidate? Search(NetworkTrainer trainer, Model model)
    {
        Candidate? Train(NetworkShape shape, Network? start = null, int frozen = 0) =>
            cancellation.IsCancellationRequested ? null : trainer.Train(shape, start, frozen);
        Candidate? Better(Candidate? held, Candidate? rival) =>
            held is null || trainer.Gain(rival) > trainer.Gain(held) + Comparison.WinningMargin ? rival : held;

        if (StartingNetwork(model, options) is { } start)
            return Train(start.Design.Shape, start);
        int m = model.States.Count,
            passes = options.Passes ?? 1;
        Candidate? best = Train(NetworkShape.Default(options.Architecture ?? Architecture.Guided, passes, m));
        if (trainer.Classical is null || options.Steps is not null || options.Without.HasFlag(Parts.Search))
            return best;

        // A nonlinear sensor can make the guide lose its way, and its gains then belong to another trajectory.
        if (options.Architecture is null && m <= MostStatesForPaper && model.ObserveJacobian.Graph.Reads(ModelFunction.State))
            best = Better(best, Train(NetworkShape.Default(Architecture.Paper, passes, m)));
        if (options.Passes is not null || best?.Network is not { Design.Shape: var shape } network)
            return best;
        return shape.Architecture == Architecture.Paper || trainer.Gain(best) > Comparison.WinningMargin
            ? Better(best, Train(shape with { Passes = 2 }, network, frozen: 1))
            : best;
    }
}
