using Akka.Actor;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother.Actors;

/// <summary>Runs the forward and backward passes for the streams of its partitions, on the blocks that are ready together.</summary>
internal sealed class SmootherActor : ReceiveActor
{
    private readonly Method method;
    private readonly Window window;
    private readonly bool measuresDrift;
    private readonly Dictionary<string, CarriedState> states = [];
    private Estimator? estimator;
    private BlockSmoother? smoother;

    /// <summary>With no estimator, each request brings its own, as the service's do; only those are measured for drift.</summary>
    public SmootherActor(Estimator? estimator, Method method, Window window)
    {
        (this.estimator, this.method, this.window, measuresDrift) = (estimator, method, window, estimator is null);
        Receive<SmoothBlocks>(Smooth);
    }

    public static BlockSmoother Create(Estimator estimator, Method method, Window window, bool lone, bool measuresDrift) =>
        new(
            measuresDrift && estimator.Tuning.Adaptation is not null ? estimator.WithDiagnosis().Setup : estimator.Setup,
            method,
            window,
            Lanes.Widest with { Lone = lone }
        )
        {
            MeasuresInnovations = measuresDrift,
        };

    public static SmoothingJob Job(BlockRun run, Model model, CarriedState state) =>
        new(new Estimates(run.Rows, run.Emit, model.States.Count), state) { Warmup = run.Warmup };

    /// <summary>A restart would forget the carried states, so the asker must hear of the failure.</summary>
    protected override void PreRestart(Exception reason, object message)
    {
        Sender.Tell(new Status.Failure(reason));
        base.PreRestart(reason, message);
    }

    private void Smooth(SmoothBlocks request)
    {
        Estimator wanted = request.Estimator ?? estimator ?? throw new InvalidOperationException("The smoother has no weights.");
        if (smoother is null || wanted != estimator)
            (estimator, smoother) = (wanted, Create(wanted, method, window, lone: false, measuresDrift));
        Timetable.CheckSize(wanted.Setup.Times, request.Runs.Select(run => (run.Rows, run.Closes)));
        SmoothingJob[] jobs = Array.ConvertAll(request.Runs, run =>
            wanted.Setup.Times is null
                ? Job(run, wanted.Model, run.State ?? OwnState(run, wanted))
                : SmoothingJob.At(wanted.Setup, run.Rows, run.Emit, run.Closes, run.State ?? OwnState(run, wanted))
        );
        smoother.Smooth(jobs);
        Sender.Tell(new Smoothed(Array.ConvertAll(jobs, job => job.Output)));
    }

    private CarriedState OwnState(BlockRun run, Estimator current)
    {
        if (!states.TryGetValue(run.Rows.Name, out CarriedState? state))
            states[run.Rows.Name] = state = new CarriedState(current.Model);
        if (run.Closes)
            states.Remove(run.Rows.Name);
        return state;
    }
}
