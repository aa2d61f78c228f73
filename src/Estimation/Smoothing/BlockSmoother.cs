using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fusion;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Noise;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>
/// Smooths the ready blocks of many streams on one thread. Blocks of like length share a vector; one with too few
/// companions goes alone. The results are the same either way.
/// </summary>
internal sealed class BlockSmoother(SmootherSetup setup, Method method, Window window, Lanes lanes)
{
    /// <summary>The limit on one block's working memory, in bytes.</summary>
    public const long MaxBlockBytes = 8L << 30;

    /// <summary>Blocks go alone rather than make a vector's working memory exceed this.</summary>
    private const long MaxSharedBytes = 512L << 20;

    /// <summary>A step of all lanes costs about as much as this many steps of a lone stream, for each lane.</summary>
    private const double LaneCost = 3.5 / 16;

    /// <summary>Joined blocks emit so many lags, or else so many rows: enough that little is filtered twice, and within the cache.</summary>
    private const int JoinedLags = 4,
        JoinedRows = 128;

    /// <summary>Blocks are not joined beyond this much working memory for each lane.</summary>
    private const long MaxJoinedBytes = 4L << 20;

    // The forward pass alone is a network with no lag. The iterating and sampling methods take one stream at a time.
    private readonly Method method = setup.Resolve(method);
    private readonly Window window =
        method == Method.KalmanNet || (method == Method.Kalman && setup.Adapts(method)) ? new Window(0) : window;
    private readonly bool shares =
        !lanes.Lone && setup.Resolve(method) is not (Method.GaussNewton or Method.ParticleFilter or Method.Particle);

    private readonly bool isPretrained = setup.IsPretrained(method);

    private readonly List<SmoothingJob> waiting = [];
    private readonly List<SmoothingJob> owners = [];
    private readonly List<Block> blocks = [];
    private readonly List<(bool Single, int Shortness)> ranks = [];
    private readonly List<int> order = [];
    private readonly Block[] group = new Block[lanes.Count];
    private readonly SmoothingJob[] groupOwners = new SmoothingJob[lanes.Count];
    private LaneSmoother? shared;
    private LaneSmoother? lone;
    private Tuning? tuning;
    private long? stepBytes;
    private int mostHops;
    private (long Shared, long Lone) held;

    /// <summary>Called after each set of blocks, while the guide's tables still hold them.</summary>
    public Action<BlockLanes, GuidePass>? Inspect { get; init; }

    /// <summary>Whether to fill in <see cref="Estimates.Innovations"/>.</summary>
    public bool MeasuresInnovations { get; init; }

    /// <summary>About how much working memory it has.</summary>
    public long HeldBytes => held.Shared + held.Lone;

    /// <summary>About how much working memory each step of a block takes.</summary>
    public long StepBytes => BytesPerStep();

    /// <summary>Where work has a budget, memory is shared with other streams and readers.</summary>
    private long MostSharedBytes => setup.GapSteps is null ? MaxSharedBytes : MaxSharedBytes / 4;

    /// <summary>Layers need a whole vector of floats. Without them, one of doubles keeps twice as many steps in the cache.</summary>
    private Lanes Shared => lanes with { Half = !isPretrained && (method != Method.RtsNet || setup.Network is null) };

    /// <summary>Takes up other settings and weights for the same model.</summary>
    public void Use(SmootherSetup next)
    {
        if (ReferenceEquals(next, setup))
            return;
        shared = next.Network is null == setup.Network is null ? shared : null;
        (setup, tuning, stepBytes) = (next, null, null);
        shared?.Use(next);
        lone?.Use(next);
    }

    /// <summary>Finishes the jobs, which must be of different streams.</summary>
    public void Smooth(params ReadOnlySpan<SmoothingJob> jobs)
    {
        if (stepBytes is not { } bytesPerStep)
        {
            stepBytes = bytesPerStep = BytesPerStep();
            long rows = Math.Min(Math.Max(JoinedLags * window.Lag, JoinedRows), (MaxJoinedBytes / bytesPerStep) - window.Lag);
            bool joins =
                window is { Hop: > 0, IsTimed: false } && setup.FiltersOnce(method) && !RowwisePrograms.Suit(setup.Model);
            mostHops = joins ? (int)(rows / window.Hop) : 1;
        }

        waiting.AddRange(jobs);
        while (true)
        {
            waiting.RemoveAll(job => job.IsDone);
            if (waiting.Count == 0)
                break;
            foreach (SmoothingJob job in waiting)
                Plan(job, bytesPerStep);
            SmoothPlanned(bytesPerStep);
            foreach (SmoothingJob job in waiting)
                job.Place(setup.Visible);
        }

        Array.Clear(group);
        Array.Clear(groupOwners);
    }

    private void Plan(SmoothingJob job, long bytesPerStep)
    {
        job.Develop(setup.Visible);
        if (setup.GivesCovariance)
            job.Output.MakeRoomForCorrelations();
        (int count, int emit) = job.Next(window);
        tuning ??= setup.TuningFor(method);
        var block = job.Prepare(setup, tuning, count, emit);
        if (block.Steps * bytesPerStep > MaxBlockBytes)
        {
            job.Fail(
                block,
                $"{block.Steps:N0} steps need more than {MaxBlockBytes >> 30} GiB; use a lag, and check that dt and the times have the same unit"
            );
            return;
        }

        if (mostHops > 1)
            block = job.Join(block, window, mostHops, setup.Model.Dynamics, tuning.Step);
        order.Add(blocks.Count);
        ranks.Add((block.Hops == 1, -block.Steps));
        blocks.Add(block);
        owners.Add(job);
    }

    private void SmoothPlanned(long bytesPerStep)
    {
        CollectionsMarshal.AsSpan(ranks).Sort(CollectionsMarshal.AsSpan(order));
        int width = Shared.Count;
        for (int first = 0, size; first < blocks.Count; first += size)
        {
            long steps = 0,
                longest = -ranks[first].Shortness;
            for (
                size = 0;
                size < Math.Min(width, blocks.Count - first) && ranks[first + size].Single == ranks[first].Single;
                size++
            )
            {
                (group[size], groupOwners[size]) = (blocks[order[first + size]], owners[order[first + size]]);
                steps += group[size].Steps;
            }

            long bytes = longest * bytesPerStep;
            bool together = shares && size > 1 && steps >= LaneCost * width * longest && bytes * width <= MostSharedBytes;
            size = together ? size : 1;
            held = together
                ? held with
                {
                    Shared = Math.Max(held.Shared, bytes * width),
                }
                : held with
                {
                    Lone = Math.Max(held.Lone, bytes),
                };
            LaneSmoother smoother = together ? shared ??= Create(Shared) : lone ??= Create(lanes with { Lone = true });
            smoother.Smooth(group.AsSpan(0, size), groupOwners.AsSpan(0, size));
        }

        order.Clear();
        ranks.Clear();
        blocks.Clear();
        owners.Clear();
    }

    private LaneSmoother Create(Lanes layout) =>
        new(setup, method, layout) { Inspect = Inspect, MeasuresInnovations = MeasuresInnovations };

    private long BytesPerStep()
    {
        GuidePrograms guide = GuidePrograms.Of(setup.Model);
        int learned =
            method == Method.RtsNet && setup.Network is { } network ? guide.Gains.Width + network.Design.ValuesPerStep : 0;
        long particles = method is Method.ParticleFilter or Method.Particle
            ? setup.Particles.Count * (setup.Model.States.Count + 1L)
            : 0;
        int beliefs = guide.Belief.Width * (setup.GivesCovariance || setup.Fuses(method) ? 2 : 1);
        return sizeof(double) * (particles + guide.Step.Width + beliefs + (2L * setup.Model.States.Count) + learned)
            + (method == Method.RtsNet && setup.Noise is not null ? NoisePass.BytesPerStep(setup.Model) : 0)
            + (setup.Adapts(method) ? PretrainedPass.BytesPerStep(setup.Model) : 0)
            + (setup.Fuses(method) ? FusionPass.BytesPerStep(setup.Model) : 0);
    }
}
