using Akka.Streams;
using Akka.Streams.Dsl;
using Akka.TestKit.Xunit2;
using RtsNet.Streams.Smoother;

namespace RtsNet.Streams.Tests.Streaming;

public class FlowTests : TestKit
{
    [Fact]
    public async Task The_flow_gives_the_librarys_estimates_each_time_that_it_is_run()
    {
        var (estimator, runs) = (Estimator.FromModel(Load("circling")), Simulate(Load("circling"), 3, 90));
        var flow = SmoothingFlow.Create(Sys, estimator, new Window(10, 5));
        var rows = Source.From(
            Enumerable
                .Range(0, 90)
                .SelectMany(row => runs.Select(run => new Observation(run.Name, run.Time(row), run.Observations(row).ToArray())))
        );
        for (int time = 0; time < 2; time++)
        {
            var estimates = await rows.Via(flow).RunWith(Sink.Seq<Estimate>(), Sys.Materializer());
            Assert.All(estimator.Smooth(runs, new Window(10, 5)), expected =>
                AssertClose(
                    expected.Values(),
                    [.. estimates.Where(row => row.Stream == expected.Name).SelectMany(row => row.Mean.Concat(row.Std))],
                    1e-9
                )
            );
        }
    }

    [Fact]
    public async Task A_clock_that_steps_back_starts_a_run_and_a_repeated_row_gets_its_estimate()
    {
        var rows = Source.From(
            from run in Enumerable.Range(0, 2)
            from time in Enumerable.Range(0, 50).Append(49)
            select new Observation("a", time, [100 * run])
        );
        var estimates = await rows.Via(SmoothingFlow.Create(Sys, Estimator.FromModel(Model.Parse(Line + Stated)), new Window(5)))
            .RunWith(Sink.Seq<Estimate>(), Sys.Materializer());
        Assert.Equal([.. Enumerable.Repeat(0, 51), .. Enumerable.Repeat(1, 51)], estimates.Select(row => row.Run));
        Assert.All(estimates, row => Assert.Equal(100 * row.Run, row.Mean[0], 1e-3));
    }

    [Fact]
    public async Task A_row_that_comes_too_late_fails_the_flow()
    {
        var rows = Source.From(Enumerable.Range(1, 20_000).Append(0).Select(time => new Observation("a", time, [0])));
        var run = rows.Via(SmoothingFlow.Create(Sys, Estimator.FromModel(Model.Parse(Line + Stated)), new Window(0)))
            .RunWith(Sink.Ignore<Estimate>(), Sys.Materializer());
        Assert.Contains("time 0 of stream 'a'", (await Assert.ThrowsAsync<InputException>(() => run)).Message);
    }
}
