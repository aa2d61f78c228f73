using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Adaptive;

/// <summary>Where a subsystem's ladder stands at a step, in decades above the tuning's process noise.</summary>
/// <param name="Parity">See <see cref="NoiseLadder"/>.</param>
/// <param name="Motion">The level that the readings' differences call for.</param>
/// <param name="IsMeasured">Whether the readings' noise is measured, and not stated.</param>
internal readonly record struct Footing(double Parity, double Motion, bool IsMeasured);

/// <summary>
/// Finds the likeliest history of one subsystem's noise levels, outliers, manoeuvres and jumps, by the Viterbi algorithm with
/// a Kalman filter for each survivor (per-survivor processing). There is a survivor for each rung of the ladder, and a few
/// challengers that began with a manoeuvre or a jump. The survivors are carried from block to block, so a later block can
/// still take up an explanation that an earlier one passed over. For one thread.
/// </summary>
internal sealed class HypothesisSearch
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

    /// <summary>A cost beyond this is that of an empty slot, or of a filter that has diverged.</summary>
    private const double Hopeless = 1e29;

    /// <summary>
    /// The factor on the covariance of the wider start, what it must gain in nats, and the steps on which it is tried.
    /// </summary>
    private const double Widening = 1e6,
        WideCost = 1;

    private const int OpeningSteps = 32;

    /// <summary>Carried after each hypothesis: its level, share and age.</summary>
    private const int Labels = 3;

    private static readonly Lanes Wide = Lanes.Widest;

    private readonly BlockLanes blocks;
    private readonly StepFields fields;
    private readonly HypothesisStep program;
    private readonly NoiseLadder ladder;
    private readonly bool robust;
    private readonly bool opensByLine;
    private readonly int slots;
    private readonly LaneKernel<HypothesisFrames> together;
    private readonly LaneKernel<HypothesisFrames> alone;
    private readonly LaneTable<double> step;
    private readonly LaneTable<double> excess;
    private readonly LaneTable<double> modes;
    private readonly LaneTable<double> noise;
    private readonly LaneTable<double> loneMode = new(HypothesisStep.ModeWidth, 1);
    private readonly LaneTable<double> lone;
    private readonly Rung[] rungs;
    private readonly Rung[] targets;
    private readonly (double Process, double Reading)[] targetScales;
    private readonly int[] ages;
    private readonly double[] costs;
    private readonly double[] start;
    private LaneTable<double> current;
    private LaneTable<double> next;
    private Choice[] choices = [];

    public HypothesisSearch(Model model, Tuning tuning, BlockLanes blocks, HypothesisStep program)
    {
        (this.blocks, fields, this.program, ladder) = (
            blocks,
            blocks.Programs.Step,
            program,
            new NoiseLadder(model, tuning, program.Subsystem)
        );
        robust = model.Noise.HeavyTails != false;
        opensByLine =
            robust
            && model.Dynamics.Order > 0
            && model.InitialVariance is null
            && Subsystem.Observations.All(j => model.ObservedStates[j] >= 0);
        slots = SlotsFor(ladder);
        (together, alone) = (program.Program.For(Wide), program.Program.For(Wide with { Lone = true }));
        (step, excess, lone) = (new(fields.Width, 1), new(model.Observations.Count + 1, 1), new(program.Width, 1, 2));
        excess[0, model.Observations.Count, 0] = ladder.Persistence;
        int vectors = slots / Wide.Count;
        (current, next) = (new(program.Width, Wide.Count, vectors), new(program.Width, Wide.Count, vectors));
        modes = new(HypothesisStep.ModeWidth, Wide.Count, vectors);
        noise = new(HypothesisStep.ReadingInflation + program.Subsystem.Observations.Length, Wide.Count);
        (rungs, targets, targetScales) = (new Rung[slots], new Rung[ladder.Count], new (double, double)[ladder.Count]);
        (ages, costs, start) = (new int[slots], new double[slots], new double[CarriedLength]);
        for (int trial = 0; trial < Trials; trial++)
            Mode(FirstTrial + trial, HypothesisStep.FirstTrial + trial) = 1;
    }

    public Subsystem Subsystem => program.Subsystem;

    public int CarriedLength => slots * (program.Width + Labels);

    /// <summary>Set before a run: the ladder's footing at each step.</summary>
    public Footing[] Footings { get; private set; } = [];

    /// <summary>
    /// After a run: the share of each step's reading variance that the means count on; see <see cref="NoiseLadder.SafeShare"/>.
    /// </summary>
    public double[] SafeShares { get; private set; } = [];

    /// <summary>After a run: whether each step has a manoeuvre or a jump.</summary>
    public bool[] Jumped { get; private set; } = [];

    private int FirstTrial => slots - Trials;

    /// <summary>The working memory of a search, for each step.</summary>
    public static int BytesPerStep(NoiseLadder ladder) =>
        (SlotsFor(ladder) * Unsafe.SizeOf<Choice>()) + Unsafe.SizeOf<Footing>() + sizeof(double);

    public void Reserve(int steps)
    {
        if (Footings.Length > steps)
            return;
        int size = steps + 1 + Math.Min(steps, 1024);
        (Footings, SafeShares, Jumped) = (new Footing[size], new double[size], new bool[size]);
        choices = new Choice[checked(size * slots)];
    }

    /// <summary>Writes the likeliest history's noise into a lane's steps, and its start into the carried belief.</summary>
    /// <param name="lane">
    /// The block's lane. Its steps hold the readings' deviations and the shapes of the process noise and the jumps.
    /// </param>
    /// <param name="settings">The tuning.</param>
    /// <param name="sensors">Each observation's noise.</param>
    /// <param name="carried">
    /// The survivors: read if the stream is running, and replaced by those after the last emitted row.
    /// </param>
    [MethodImpl(AggressiveOptimization)]
    public void Run(int lane, Frame settings, SensorNoise[] sensors, Span<double> carried)
    {
        ref readonly Block block = ref blocks[lane];
        if (block.State.NetworkRunning)
            carried.CopyTo(start);
        else
            Begin(lane, settings, sensors);
        Advance(lane, settings, sensors, block.Steps, carried);
        Replay(lane, settings, sensors);
    }

    /// <summary>
    /// A robust opening is a line, which is wrong where the stream turns within its first few readings. So a far wider start is
    /// tried on the first steps too. It is not charged for its width, since the narrow one was drawn from those same readings.
    /// </summary>
    private void Begin(int lane, Frame settings, SensorNoise[] sensors)
    {
        ref readonly Block block = ref blocks[lane];
        double Try(double widening)
        {
            Seed(blocks[lane].State.Belief, widening);
            Advance(lane, settings, sensors, Math.Min(OpeningSteps, blocks[lane].Steps), carried: default);
            Best();
            int slot = Least(HypothesisStep.Deposit, 1);
            return costs[slot] + Value(slot, HypothesisStep.Deposit) - (0.5 * Subsystem.States.Length * Math.Log(widening));
        }

        Seed(block.State.Belief, opensByLine && block.Steps > 1 && Try(Widening) + WideCost < Try(1) ? Widening : 1);
    }

    /// <summary>
    /// Runs all hypotheses from the start up to a step, and saves them after the last emitted row if given room to.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void Advance(int lane, Frame settings, SensorNoise[] sensors, int last, Span<double> carried)
    {
        Restore();
        for (int t = 1; t <= last; t++)
        {
            if (t == 1 || Footings[t] != Footings[t - 1])
                Aim(Footings[t]);
            Branch(choices.AsSpan(t * slots, slots));
            LoadStep(t, lane, sensors);
            for (int vector = 0; vector * Wide.Count < slots; vector++)
            {
                together.Run(
                    new(settings, step[0], excess[0], modes[vector], Before: current[vector], After: next[vector], noise[0])
                );
            }

            (current, next) = (next, current);
            if (t == blocks.CarryStep(lane) && !carried.IsEmpty)
                Save(carried);
        }
    }

    private static int SlotsFor(NoiseLadder ladder) =>
        (ladder.Count + FewestChallengers + Trials + SlotMultiple - 1) / SlotMultiple * SlotMultiple;

    [MethodImpl(AggressiveInlining)]
    private ref double Value(int slot, int index) => ref current[slot / Wide.Count, index, slot % Wide.Count];

    [MethodImpl(AggressiveInlining)]
    private ref double Mode(int slot, int index) => ref modes[slot / Wide.Count, index, slot % Wide.Count];

    private double SafeShare(Rung rung, Footing footing) => footing.IsMeasured ? ladder.SafeShare(rung, footing.Parity) : 1;

    private (double Process, double Reading) Scales(Rung rung, Footing footing) =>
        (ladder.ProcessScale(rung), Math.Sqrt((footing.IsMeasured ? ladder.Share(rung) : 1) * SafeShare(rung, footing)));

    /// <summary>Moves the ladder.</summary>
    private void Aim(Footing footing)
    {
        int lowest = ladder.Lowest(footing.Parity, footing.Motion);
        for (int slot = 0; slot < targets.Length; slot++)
        {
            targetScales[slot] = Scales(targets[slot] = ladder.RungOf(slot, lowest), footing);
            (Mode(slot, HypothesisStep.ProcessScale), Mode(slot, HypothesisStep.ReadingScale)) = targetScales[slot];
        }

        for (int slot = targets.Length; slot < slots; slot++)
            (Mode(slot, HypothesisStep.ProcessScale), Mode(slot, HypothesisStep.ReadingScale)) = Scales(rungs[slot], footing);
    }

    /// <summary>Every rung starts from the stream's belief, and there are no challengers.</summary>
    private void Seed(double[] belief, double widening)
    {
        int lowest = ladder.Lowest(Footings[1].Parity, Footings[1].Motion);
        Array.Clear(start);
        for (int slot = 0; slot < slots; slot++)
        {
            Span<double> own = start.AsSpan(slot * (program.Width + Labels), program.Width + Labels);
            Rung rung = ladder.RungOf(slot % targets.Length, lowest);
            own[HypothesisStep.Cost] = slot < targets.Length ? ladder.StartCost(rung) : double.PositiveInfinity;
            for (int k = 0; k < program.Places.Length; k++)
                own[HypothesisStep.Belief + k] = belief[program.Places[k]] * (k < Subsystem.States.Length ? 1 : widening);
            (own[^3], own[^2]) = (rung.Level, rung.Share);

            // A start is a jump out of nowhere, and its first readings need bearing out like any other's.
            (own[HypothesisStep.Deposit], own[HypothesisStep.Probation]) = (
                EventCosts.UnconfirmedStart,
                EventCosts.Confirmations + 1
            );
        }
    }

    private void Restore()
    {
        for (int slot = 0; slot < slots; slot++)
        {
            ReadOnlySpan<double> own = start.AsSpan(slot * (program.Width + Labels), program.Width + Labels);
            current.Write(slot / Wide.Count, 0, slot % Wide.Count, own[..^Labels]);
            (rungs[slot], ages[slot]) = (new Rung((int)own[^3], (int)own[^2]), (int)own[^1]);
        }
    }

    /// <summary>Costs are kept as distances from the best, so that they stay small.</summary>
    private void Save(Span<double> carried)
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
    private void Branch(Span<Choice> chosen)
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

        // A jump may end a burst, so it starts from the best hypothesis. Where a parent is a trial itself, all start from that
        // one.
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
        for (int k = 0; k < Subsystem.Observations.Length; k++)
        {
            if (!(Value(slot, program.BurstLength(k)) > 1))
                return false;
        }

        return true;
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

    private void LoadStep(int t, int lane, SensorNoise[] sensors)
    {
        blocks.Steps.Read(t, 0, lane, step.Span(0));
        foreach (int j in Subsystem.Observations)
            excess[0, j, 0] = sensors[j].Levels[t].Excess;
    }

    /// <summary>Traces the best hypothesis back, and runs it again alone to learn what it made of each step.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void Replay(int lane, Frame settings, SensorNoise[] sensors)
    {
        ref readonly Block block = ref blocks[lane];
        Best();
        int slot = Least(HypothesisStep.Deposit, 1);
        for (int t = block.Steps; t >= 1; t--)
        {
            // The path takes the place of the first slot's choices, with the slot in place of its parent.
            Choice choice = choices[(t * slots) + slot];
            (choices[t * slots], slot) = (new Choice(slot, choice.Rung), choice.Parent);
        }

        start.AsSpan(slot * (program.Width + Labels), program.Width).CopyTo(lone.Span(0));
        for (int k = 0; k < program.Places.Length; k++)
            block.State.Belief[program.Places[k]] = lone[0, HypothesisStep.Belief + k, 0];
        Span<double> mode = loneMode.Span(0),
            found = noise.Span(0);
        for (int t = 1; t <= block.Steps; t++)
        {
            Choice choice = choices[t * slots];
            bool same = t > 1 && choice.Rung == choices[(t - 1) * slots].Rung && Footings[t] == Footings[t - 1];
            if (!same)
                (mode[HypothesisStep.ProcessScale], mode[HypothesisStep.ReadingScale]) = Scales(choice.Rung, Footings[t]);
            SafeShares[t] = same ? SafeShares[t - 1] : SafeShare(choice.Rung, Footings[t]);
            for (int trial = 0; trial < Trials; trial++)
                mode[HypothesisStep.FirstTrial + trial] = choice.Parent == FirstTrial + trial ? 1 : 0;
            LoadStep(t, lane, sensors);
            alone.Run(new(settings, step[0], excess[0], loneMode[0], Before: lone[~t & 1], After: lone[t & 1], noise[0]));

            double scale = mode[HypothesisStep.ProcessScale] * Math.Sqrt(1 + found[HypothesisStep.ProcessInflation]);
            foreach (int i in Subsystem.States)
            {
                blocks.Steps[t, fields.ProcessScale.Offset + i, lane] *= scale;
                blocks.Steps[t, fields.Jump.Offset + i, lane] *= found[HypothesisStep.JumpSize];
            }

            for (int k = 0; k < Subsystem.Observations.Length; k++)
            {
                blocks.Steps[t, fields.Deviation.Offset + Subsystem.Observations[k], lane] *= mode[HypothesisStep.ReadingScale];
                blocks.Steps[t, fields.InflationOf(Subsystem.Observations[k]), lane] = found[HypothesisStep.ReadingInflation + k];
            }

            Jumped[t] = (Trial)(choice.Parent - FirstTrial) is Trial.Manoeuvre or Trial.Jump;
        }
    }

    /// <summary>What a slot went on from at a step, and with which noise, in four bytes.</summary>
    private readonly struct Choice(int parent, Rung rung)
    {
        private readonly short level = (short)rung.Level;
        private readonly byte share = (byte)rung.Share;

        public byte Parent { get; } = (byte)parent;

        public Rung Rung => new(level, share);
    }
}
