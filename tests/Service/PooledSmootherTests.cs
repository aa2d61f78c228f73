using Akka.Actor;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Actors;

namespace RtsNet.Streams.Tests.Service;

public class PooledSmootherTests
{
    [Fact]
    public async Task Requests_that_wait_together_get_their_own_estimates_and_one_that_goes_alone_fails_for_no_other()
    {
        using var system = ActorSystem.Create("test");
        IActorRef[] pool = PooledSmoother.Start(system, 1);
        var estimator = Estimator.FromModel(Model.Parse(ServiceWorkspace.StatedModel(1)));
        var (streams, window) = (Simulate(estimator.Model, 40, 30), new Window(4, 2));
        BlockRun Run(Series rows) => new(rows, rows.Count, Closes: true) { State = new(estimator.Model) };
        Task<Estimates[]> Ask(bool mayShare, params BlockRun[] runs) =>
            PooledSmoother.AskAsync(pool, 0, new("p", estimator, window, runs) { MayShare = mayShare });

        // The others gather while the first is compiled.
        var shared = await Task.WhenAll(streams.Chunk(3).Select(some => Ask(true, [.. some.Select(Run)])));
        Task broken = Ask(true, Run(streams[0]) with { State = null });
        var alone = Ask(false, Run(streams[0]));
        await Assert.ThrowsAsync<NullReferenceException>(() => broken);
        foreach (var (stream, estimates) in streams.Append(streams[0]).Zip([.. shared.SelectMany(all => all), .. await alone]))
            AssertClose([.. estimator.Smooth(stream, window).Values()], [.. estimates.Values()], 1e-9);
    }
}
