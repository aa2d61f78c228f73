using Akka.Actor;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother;

/// <summary>Owns the carried state of the streams in its partitions, and smooths the blocks that are ready together.</summary>
internal sealed class SmootherActor : ReceiveActor
{
    private readonly Estimator estimator;
    private readonly BlockSmoother smoother;
    private readonly Dictionary<string, CarriedState> states = [];

    public SmootherActor(Estimator estimator, Method method, Window window)
    {
        (this.estimator, smoother) = (estimator, new BlockSmoother(estimator, method, window, Lanes.Widest));
        Receive<SmoothBlocks>(Smooth);
    }

    /// <summary>A restart would forget the carried states, so the asker must hear of the failure.</summary>
    protected override void PreRestart(Exception reason, object message)
    {
        Sender.Tell(new Status.Failure(reason));
        base.PreRestart(reason, message);
    }

    private void Smooth(SmoothBlocks request)
    {
        SmoothingJob[] jobs = Array.ConvertAll(request.Runs, Job);
        smoother.Smooth(jobs);
        Sender.Tell(new Smoothed(Array.ConvertAll(jobs, job => job.Output)));
    }

    private SmoothingJob Job(BlockRun run)
    {
        if (!states.TryGetValue(run.Rows.Name, out CarriedState? state))
            states[run.Rows.Name] = state = new CarriedState(estimator.Model);
        if (run.Closes)
            states.Remove(run.Rows.Name);
        return new SmoothingJob(new Estimates(run.Rows, run.Emit, estimator.Model.States.Count), state);
    }
}
