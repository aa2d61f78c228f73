using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>Smooths whole streams that are in memory, on all cores. It keeps its working memory from call to call.</summary>
internal sealed class ParallelSmoother(Method method, Window window, int threads)
{
    private readonly BlockSmoother?[] workers = new BlockSmoother?[threads];

    public ParallelSmoother(Method method, Window window)
        : this(method, window, Environment.ProcessorCount) { }

    /// <summary>About how much working memory it has.</summary>
    public long HeldBytes => workers.Sum(worker => worker?.HeldBytes ?? 0);

    public bool Serves(Method wanted, Window cut) => wanted == method && cut == window;

    /// <summary>Every call must be for the same model.</summary>
    public Estimates[] Smooth(SmootherSetup setup, IReadOnlyList<Series> streams)
    {
        Model model = setup.Visible;
        Timetable.CheckSize(setup.Times, streams.Select(stream => (stream, true)));
        SmoothingJob Job(Series rows) =>
            setup.Times is null
                ? SmoothingJob.Of(model, rows)
                : SmoothingJob.At(setup, rows.OrderedFor(model), rows.Count, closes: true, CarriedState.Before(model, rows));
        SmoothingJob[] jobs = [.. streams.Select(Job)];

        // Whole vectors where there are enough streams, and the longest first, so that the cores finish together.
        int share = Math.Clamp((jobs.Length + threads - 1) / threads, 1, Lanes.Widest.Count);
        SmoothingJob[][] shares = [.. jobs.OrderByDescending(job => job.Output.Count).Chunk(share)];
        int taken = -1;
        Parallel.For(0, Math.Min(threads, shares.Length), new() { MaxDegreeOfParallelism = threads }, thread =>
        {
            BlockSmoother worker = workers[thread] ??= new BlockSmoother(setup, method, window, Lanes.Widest);
            worker.Use(setup);
            for (int next; (next = Interlocked.Increment(ref taken)) < shares.Length;)
                worker.Smooth(shares[next]);
        });
        return Array.ConvertAll(jobs, job => setup.Times is null ? job.Output : job.Output.Wanted());
    }
}
