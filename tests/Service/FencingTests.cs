using Akka.Actor;
using Akka.Streams;
using Akka.Streams.Dsl;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Smoother.Stages;

namespace RtsNet.Streams.Tests.Service;

/// <summary>Only a partition's latest owner writes to the store.</summary>
[Trait("Category", "Slow")]
public class FencingTests : ServiceWorkspace
{
    [Fact]
    public async Task A_partition_that_is_taken_over_or_cut_off_cannot_commit()
    {
        var client = await Serve("lag=0", "partitions=1");
        var (pipeline, owner) = (Node.Pipelines["default"], new Owner());
        var columns = new LogColumns(pipeline.Model, labelled: false);
        PartitionRequest[] Row(int time) =>
            [
                new IngestRows(
                    "default",
                    0,
                    LiveRows.Read(columns.Model, $"time,obs_x,obs_y\n{time},0,0", "s")
                ),
            ];
        Partition old = new(pipeline, 0, owner, TimeProvider.System),
            successor = new(pipeline, 0, new Owner(), TimeProvider.System);
        using var system = ActorSystem.Create("test");
        async Task<string?> Failure(Partition partition, int time) =>
            (
                await Source
                    .Single(new Turn(Row(time), sweeps: false, Task.CompletedTask))
                    .Via(PartitionFlow.Create(partition, _ => { }))
                    .RunWith(Sink.First<Turn>(), system.Materializer())
            )
                .Failure
                ?.Message;
        Assert.Null(await Failure(old, 1));
        Assert.Null(await Failure(successor, 2));
        Assert.Contains("another node has taken", await Failure(old, 3));
        owner.MayCommit = false;
        Assert.Contains("cut off", await Failure(old, 3));
        Assert.Null(await Failure(successor, 4));
        Assert.Equal(
            ["1 1", "2 2", "3 4"],
            (await client.EstimatesAsync("s")).Select(estimate => $"{estimate.Seq} {estimate.Time}")
        );
    }

    private sealed class Owner : IOwner
    {
        public string Address => "test";

        public bool MayCommit { get; set; } = true;
    }
}
