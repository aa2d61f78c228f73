using Akka.Actor;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother.Actors;

/// <summary>
/// One of a node's smoothers, which all its pipelines share. Each request brings its weights and its states, so a failure
/// loses only working memory. Small requests that wait together are smoothed together, since one partition's few blocks would
/// leave most lanes of a vector idle. None waits for another to come.
/// </summary>
internal sealed class PooledSmoother : ReceiveActor
{
    /// <summary>
    /// More working memory than this is given back after use. Filling it takes far longer than getting it again.
    /// </summary>
    public const long MaxKeptBytes = 64 << 20;

    /// <summary>Requests are joined up to so many rows, lags included, which fill several vectors at any usual window.</summary>
    private const int MaxSharedRows = 8192;

    private readonly List<(SmoothTurn Request, IActorRef Asker)> waiting = [];
    private readonly Dictionary<string, (Estimator Estimator, BlockSmoother Smoother)> kept = [];

    public PooledSmoother()
    {
        Receive<SmoothTurn>(request =>
        {
            waiting.Add((request, Sender));
            Self.Tell(new Next());
        });
        Receive<Next>(_ => Answer(TakeFirst()));
    }

    public static IActorRef[] Start(IActorRefFactory system, int count) =>
        [
            .. Enumerable
                .Range(0, count)
                .Select(_ => system.ActorOf(Props.Create<PooledSmoother>().WithDispatcher(SmootherStage.Dispatcher))),
        ];

    /// <summary>Has a partition's blocks smoothed, always by the same one of a pool.</summary>
    public static async Task<Estimates[]> AskAsync(IActorRef[] pool, int partition, SmoothTurn request)
    {
        IActorRef smoother = pool[(Partitions.Of(request.Pipeline, pool.Length) + partition) % pool.Length];
        return (await smoother.Ask<Smoothed>(request, Timeout.InfiniteTimeSpan)).Estimates;
    }

    /// <summary>The oldest request, and those that can go with it.</summary>
    private List<(SmoothTurn Request, IActorRef Asker)> TakeFirst()
    {
        List<(SmoothTurn Request, IActorRef Asker)> taken = [];
        long rows = 0;
        waiting.RemoveAll(next =>
        {
            SmoothTurn request = next.Request;
            bool isAlike = taken is [] || (request.MayShare && request == taken[0].Request with { Runs = request.Runs });
            long own = isAlike ? request.Runs.Sum(run => (long)run.Rows.Count) : 0;
            if (!isAlike || (taken is not [] && rows + own > MaxSharedRows))
                return false;
            rows += own;
            taken.Add(next);
            return true;
        });
        return taken;
    }

    private void Answer(List<(SmoothTurn Request, IActorRef Asker)> asked)
    {
        if (asked is [])
            return;
        try
        {
            Estimates[] all = Smooth(asked[0].Request with { Runs = [.. asked.SelectMany(each => each.Request.Runs)] });
            int end = 0;
            foreach ((SmoothTurn request, IActorRef asker) in asked)
                asker.Tell(new Smoothed(all[end..(end += request.Runs.Length)]));
        }
        catch (Exception error)
        {
            asked.ForEach(each => each.Asker.Tell(new Status.Failure(error)));
        }
    }

    private Estimates[] Smooth(SmoothTurn request)
    {
        (string pipeline, Estimator estimator, Window window, BlockRun[] runs) = request;
        BlockSmoother smoother =
            kept.Remove(pipeline, out var spare) && spare.Estimator == estimator
                ? spare.Smoother
                : SmootherActor.Create(estimator, Method.RtsNet, window, lone: false, measuresDrift: true);
        SmoothingJob[] jobs = Array.ConvertAll(runs, run => SmootherActor.Job(run, estimator.Model, run.State!));
        smoother.Smooth(jobs);
        if (smoother.HeldBytes <= MaxKeptBytes)
            kept[pipeline] = (estimator, smoother);
        return Array.ConvertAll(jobs, job => job.Founded());
    }

    /// <summary>Comes after the requests that were in the mailbox.</summary>
    private sealed record Next;
}
