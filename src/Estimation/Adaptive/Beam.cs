using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Adaptive;

/// <summary>What a slot went on from at a step, and with which noise, in four bytes.</summary>
internal readonly struct Choice(int parent, Rung rung)
{
    private readonly short level = (short)rung.Level;
    private readonly byte share = (byte)rung.Share;

    public byte Parent { get; } = (byte)parent;

    public Rung Rung => new(level, share);
}

/// <summary>
/// The hypotheses that a search keeps, and the rule for which of them survive. Its slots hold one for each rung of the ladder,
/// then a few challengers that began with a trial, then the trials themselves. For one thread.
/// </summary>
internal sealed class Beam
{
    /// <summary>
    /// The slots are a multiple of the widest vector's lanes, so that every processor tries the same hypotheses.
    /// </summary>
    private const int SlotMultiple = 16;

    /// <summary>A slot makes each <see cref="Trial"/> at every step, and at least so many keep them.</summary>
    private const int Trials = 3,
        FewestChallengers = 5;

    /// <summary>In nats for each step: how fast a challenger that gains nothing gives way to new ones.</summary>
    private const double Ageing = 0.5;

    /// <summary>The factor by which a burst's residual must outgrow its onset before the filter is blamed.</summary>
    private const double Drift = 1.25;

    /// <summary>A cost beyond this is that of an empty slot, or of a filter that has diverged.</summary>
    private const double Hopeless = 1e29;

    /// <summary>Carried after each hypothesis: its level, share and age.</summary>
    private const int Labels = 3;

    private static readonly Lanes Wide = Lanes.Widest;

    private readonly HypothesisStep program;
    private readonly NoiseLadder ladder;
    private readonly bool robust;
    private readonly int slots;
    private readonly LaneKernel<HypothesisFrames> kernel;
    private readonly LaneTable<double> modes;
    private readonly Rung[] rungs;
    private readonly Rung[] targets;
    private readonly int[] ages;
    private readonly double[] costs;
    private readonly double[] start;
    private LaneTable<double> current;
    private LaneTable<double> next;

    public Beam(HypothesisStep program, NoiseLadder ladder, bool robust)
    {
        (this.program, this.ladder, this.robust, slots) = (program, ladder, robust, SlotsFor(ladder));
        kernel = program.Program.For(Wide);
        int vectors = slots / Wide.Count;
        (current, next) = (new(program.Width, Wide.Count, vectors), new(program.Width, Wide.Count, vectors));
        modes = new(HypothesisStep.ModeWidth, Wide.Count, vectors);
        (rungs, targets) = (new Rung[slots], new Rung[ladder.Count]);
        (ages, costs, start) = (new int[slots], new double[slots], new double[slots * (program.Width + Labels)]);
        for (int trial = 0; trial < Trials; trial++)
            Mode(FirstTrial + trial, HypothesisStep.FirstTrial + trial) = 1;
    }

    public int Slots => slots;

    /// <summary>All hypotheses before the block's first step, as they are carried.</summary>
    public Span<double> Start => start;

    private int FirstTrial => slots - Trials;

    /// <summary>One of them.</summary>
    public ReadOnlySpan<double> StartOf(int slot) => start.AsSpan(slot * (program.Width + Labels), program.Width);

    /// <summary>What a slot tries at every step, if anything.</summary>
    public Trial? TrialOf(int slot) => slot >= FirstTrial ? (Trial)(slot - FirstTrial) : null;

    /// <summary>
    /// The hypothesis with the least cost, counting the deposits of jumps that are not yet borne out. One that is adrift is
    /// passed over until the readings come back: following them wrongly costs their own error, but coasting has no bound.
    /// </summary>
    public (int Slot, double Cost) Winner()
    {
        Best();
        int slot = Least(HypothesisStep.Deposit, 1);
        if (IsAdrift(slot))
            slot = Follower(slot);
        return (slot, costs[slot] + Value(slot, HypothesisStep.Deposit));
    }

    /// <summary>Takes every hypothesis through a step, whose shared arguments are given.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Advance(in HypothesisFrames shared)
    {
        for (int vector = 0; vector * Wide.Count < slots; vector++)
            kernel.Run(shared with { Mode = modes[vector], Before = current[vector], After = next[vector] });
        (current, next) = (next, current);
    }

    public static int SlotsFor(NoiseLadder ladder) =>
        (ladder.Count + FewestChallengers + Trials + SlotMultiple - 1) / SlotMultiple * SlotMultiple;

    [MethodImpl(AggressiveInlining)]
    private ref double Value(int slot, int index) => ref current[slot / Wide.Count, index, slot % Wide.Count];

    [MethodImpl(AggressiveInlining)]
    private ref double Mode(int slot, int index) => ref modes[slot / Wide.Count, index, slot % Wide.Count];

    private void SetScales(int slot, (double Process, double Reading) scales) =>
        (Mode(slot, HypothesisStep.ProcessScale), Mode(slot, HypothesisStep.ReadingScale)) = scales;

    /// <summary>Moves the ladder.</summary>
    public void Aim(Footing footing)
    {
        int lowest = ladder.Lowest(footing.Parity, footing.Motion);
        for (int slot = 0; slot < targets.Length; slot++)
        {
            targets[slot] = ladder.RungOf(slot, lowest);
            SetScales(slot, ladder.Scales(targets[slot], footing));
        }

        for (int slot = targets.Length; slot < slots; slot++)
            SetScales(slot, ladder.Scales(rungs[slot], footing));
    }

    /// <summary>Every rung starts from the stream's belief, and there are no challengers.</summary>
    public void Seed(double[] belief, double widening, Footing footing)
    {
        int lowest = ladder.Lowest(footing.Parity, footing.Motion);
        Array.Clear(start);
        for (int slot = 0; slot < slots; slot++)
        {
            Span<double> own = start.AsSpan(slot * (program.Width + Labels), program.Width + Labels);
            Rung rung = ladder.RungOf(slot % targets.Length, lowest);
            own[HypothesisStep.Cost] = slot < targets.Length ? ladder.StartCost(rung) : double.PositiveInfinity;
            for (int k = 0; k < program.Places.Length; k++)
                own[HypothesisStep.Belief + k] = belief[program.Places[k]] * (k < program.Subsystem.States.Length ? 1 : widening);
            (own[^3], own[^2]) = (rung.Level, rung.Share);

            // A start is a jump out of nowhere, and its first readings need bearing out like any other's.
            (own[HypothesisStep.Deposit], own[HypothesisStep.Probation]) = (
                EventCosts.UnconfirmedStart,
                EventCosts.Confirmations + 1
            );
        }
    }

    /// <summary>Goes back to the start.</summary>
    public void Restore()
    {
        for (int slot = 0; slot < slots; slot++)
        {
            ReadOnlySpan<double> own = start.AsSpan(slot * (program.Width + Labels), program.Width + Labels);
            current.Write(slot / Wide.Count, 0, slot % Wide.Count, own[..^Labels]);
            (rungs[slot], ages[slot]) = (new Rung((int)own[^3], (int)own[^2]), (int)own[^1]);
        }
    }

    /// <summary>Costs are kept as distances from the best, so that they stay small.</summary>
    public void Save(Span<double> carried)
    {
        double least = costs[Best()];
        for (int slot = 0; slot < slots; slot++)
        {
            Span<double> own = carried.Slice(slot * (program.Width + Labels), program.Width + Labels);
            current.Read(slot / Wide.Count, 0, slot % Wide.Count, own[..^Labels]);
            (own[HypothesisStep.Cost], own[^3], own[^2], own[^1]) = (
                costs[slot] - least,
                rungs[slot].Level,
                rungs[slot].Share,
                ages[slot]
            );
        }
    }

    /// <summary>Reads the costs, and gives the slot with the least.</summary>
    [MethodImpl(AggressiveOptimization)]
    private int Best()
    {
        int best = 0;
        for (int slot = 0; slot < slots; slot++)
        {
            costs[slot] = Value(slot, HypothesisStep.Cost) is < Hopeless and double cost ? cost : double.PositiveInfinity;
            best = costs[slot] < costs[best] ? slot : best;
        }

        return best;
    }

    /// <summary>
    /// After <see cref="Best"/>: the slot with the least cost, once its credit is taken off or its deposit added.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private int Least(int field, int sign)
    {
        (int found, double least) = (0, double.PositiveInfinity);
        for (int slot = 0; slot < slots; slot++)
        {
            if (costs[slot] + (sign * Value(slot, field)) is var cost && cost < least)
                (found, least) = (slot, cost);
        }

        return found;
    }

    /// <summary>
    /// Chooses what each slot goes on from: its own hypothesis, or the leader at the price of a switch. The leader is the best
    /// one, unless that has lost sight of all readings. Then it is the best of those that follow them, and takes over the rungs
    /// that do not, so that it can find its level. The likeliest burst is spared, in case the readings come back.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void Branch(Span<Choice> chosen)
    {
        int best = Best(),
            spared = Least(HypothesisStep.Credit, -1),
            leader = IsBlind(best) ? Follower(best) : best;
        (Rung leading, Rung bestRung) = (rungs[leader], rungs[best]);
        bool merged = false;
        for (int slot = 0; slot < targets.Length; slot++)
        {
            double staying = costs[slot] + ladder.SwitchCost(rungs[slot], targets[slot]),
                switching = costs[leader] + ladder.SwitchCost(leading, targets[slot]);
            bool switches =
                slot != best
                && slot != spared
                && slot != leader
                && (!(switching >= staying) || (leader != best && IsBlind(slot)));
            if (switches)
                Copy(leader, slot);
            merged |= switches && leading == targets[slot];
            Value(slot, HypothesisStep.Cost) = switches ? switching : staying;
            chosen[slot] = new Choice(switches ? leader : slot, rungs[slot] = targets[slot]);
        }

        for (int slot = targets.Length; slot < FirstTrial; slot++)
            (chosen[slot], ages[slot]) = (new Choice(slot, rungs[slot]), Math.Min(ages[slot] + 1, short.MaxValue));
        for (int trial = FirstTrial; trial < slots; trial++)
        {
            if (double.IsFinite(costs[trial]) && !(merged && trial == leader))
                Keep(trial, [best, spared, leader], chosen);
        }

        // A jump may end a burst, so it starts from the best hypothesis. A parent that is a trial itself is the parent of all.
        for (int trial = FirstTrial; trial < slots; trial++)
        {
            int parent = best >= FirstTrial || (leader < FirstTrial && trial == FirstTrial + (int)Trial.Jump) ? best : leader;
            Adopt(parent, trial, parent == best ? bestRung : leading, chosen);
            Value(trial, HypothesisStep.Cost) = robust ? costs[parent] + ladder.Caution : double.PositiveInfinity;
        }

        if (merged && leader >= targets.Length && leader < FirstTrial)
            Value(leader, HypothesisStep.Cost) = double.PositiveInfinity;
    }

    /// <summary>Whether a hypothesis has rejected the last two or more readings of every observation.</summary>
    private bool IsBlind(int slot)
    {
        for (int k = 0; k < program.Subsystem.Observations.Length; k++)
        {
            if (!(Value(slot, program.Burst(k) + HypothesisStep.Length) > 1))
                return false;
        }

        return true;
    }

    /// <summary>Whether a hypothesis is blind, and further from some readings than when it began to reject them.</summary>
    private bool IsAdrift(int slot)
    {
        for (int k = 0; k < program.Subsystem.Observations.Length; k++)
        {
            double onset = Math.Sqrt(Value(slot, program.Burst(k) + HypothesisStep.Onset));
            if (Math.Abs(Value(slot, program.Burst(k) + HypothesisStep.Residual)) > Drift * onset)
                return IsBlind(slot);
        }

        return false;
    }

    /// <summary>The best hypothesis that is not blind, or the best of all where there is none.</summary>
    private int Follower(int best)
    {
        (int found, double least) = (best, double.PositiveInfinity);
        for (int slot = 0; slot < slots; slot++)
        {
            if (costs[slot] < least && !IsBlind(slot))
                (found, least) = (slot, costs[slot]);
        }

        return found;
    }

    /// <summary>Makes a trial a challenger, in place of the least promising one.</summary>
    private void Keep(int trial, ReadOnlySpan<int> kept, Span<Choice> chosen)
    {
        (int weakest, double worst) = (-1, kept.Contains(trial) ? double.NegativeInfinity : costs[trial]);
        for (int slot = targets.Length; slot < FirstTrial; slot++)
        {
            double standing = costs[slot] + (Ageing * ages[slot]);
            if (standing > worst && !kept.Contains(slot))
                (weakest, worst) = (slot, standing);
        }

        if (weakest < 0)
            return;
        Adopt(trial, weakest, rungs[trial], chosen);
        (costs[weakest], ages[weakest]) = (costs[trial], 0);
    }

    private void Adopt(int parent, int slot, Rung rung, Span<Choice> chosen)
    {
        Copy(parent, slot);
        Mode(slot, HypothesisStep.ProcessScale) = Mode(parent, HypothesisStep.ProcessScale);
        Mode(slot, HypothesisStep.ReadingScale) = Mode(parent, HypothesisStep.ReadingScale);
        chosen[slot] = new Choice(parent, rungs[slot] = parent < targets.Length ? targets[parent] : rung);
    }

    [MethodImpl(AggressiveInlining)]
    private void Copy(int from, int to)
    {
        ReadOnlySpan<double> source = current.Span(from / Wide.Count)[(from % Wide.Count)..];
        Span<double> target = current.Span(to / Wide.Count)[(to % Wide.Count)..];
        for (int at = 0, end = program.Width * Wide.Count; at < end; at += Wide.Count)
            target[at] = source[at];
    }
}
