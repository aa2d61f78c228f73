namespace RtsNet.Streams.Estimation.Models;

/// <summary>Which models the pretrained network smooths by itself, and which observations it takes together.</summary>
internal static class AxisGroups
{
    /// <summary>The narrowest vectors hold so many axes.</summary>
    public const int MostLinked = 4;

    /// <summary>What a message says of a timescale in any other model.</summary>
    public const string NeedsAxes =
        "is for a random-walk or constant-velocity model that reads each position once and states no noise, start or parameters; "
        + "in any other, state a lower process noise";

    /// <summary>Whether each observation reads a level or a position of its own, and the model says no more than that.</summary>
    public static bool Suit(Model model) =>
        model is { Dynamics.Order: 1 or 2, Parameters.Count: 0, Biases.Length: 0, Controls: 0, Correction: null }
        && model is { InitialMean: null, InitialVariance: null, Shapes: { HasProcess: false, HasObservation: false } }
        && model.Noise is { Process: null, Observation: null, HeavyTails: not false }
        && model.ObservedStates.Order().SequenceEqual(Enumerable.Range(0, model.Dynamics.Axes));

    /// <summary>
    /// Whether a reading has inertia. An assumption has none, nor has a level or a rate that walks at random. Nor has one of a
    /// linear map with no inputs, which is often an autoregression.
    /// </summary>
    public static bool HasRate(Model model, int observation) =>
        observation < model.Observations.Count - model.Assumptions.Length
        && model is not { Dynamics: { Kind: DynamicsKind.Discrete, IsLinear: true }, Controls: 0, IsGeographic: false }
        && (
            model.ObservedStates[observation] is >= 0 and int i && model.Dynamics.IsInertial
                ? model.Dynamics.RateOf(i) >= 0
                : model.Dynamics.Order != 1
        );

    /// <summary>
    /// The observations of a track's axes, which share their faults and their turns, and each other one alone. One that shows a
    /// body in another way, as a range does, is listed twice. As a track of its own it cannot leap away and come back, which
    /// gains some 20 dB on simulated bursts.
    /// </summary>
    public static int[][] Of(Model model)
    {
        int[] all = [.. Enumerable.Range(0, model.Observations.Count)],
            direct = [.. all.Where(j => model.ObservedStates[j] >= 0 && HasRate(model, j))],
            positions = [.. direct.DistinctBy(j => model.ObservedStates[j])],
            linked =
                model.IsGeographic && model.Dynamics.Order != 1 ? [0, 1]
                : positions.Length is > 1 and <= MostLinked ? positions
                : [];
        bool ShowsBody(int j) => HasRate(model, j) && !(model.Dynamics.IsInertial && model.ObservedStates[j] >= 0);
        int[][] others = [.. all.Except(linked).Select(j => ShowsBody(j) ? new[] { j, j } : [j])];
        return linked is [] ? others : [linked, .. others];
    }
}
