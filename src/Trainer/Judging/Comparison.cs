using RtsNet.Streams.Estimation.Scoring;

namespace RtsNet.Streams.Trainer.Judging;

/// <summary>The rule by which one smoother displaces another, in training and at the service's gate.</summary>
internal static class Comparison
{
    /// <summary>In dB. A smaller gain is a tie, and the smoother that is already held wins ties.</summary>
    public const double WinningMargin = 0.05;

    /// <summary>Whether a score is better by a margin in dB with each state counted alike, and no worse in total.</summary>
    public static bool Beats(this Score score, Score rival, double margin = WinningMargin) =>
        score.BalancedDb < rival.BalancedDb - margin && score.MseDb <= rival.MseDb;
}
