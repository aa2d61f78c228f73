using Akka;
using Akka.Streams.Dsl;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Smoother.Stages;

/// <summary>The way of decoded rows through a partition. The rows, their estimates and the checkpoints become durable together.</summary>
internal static class PartitionFlow
{
    /// <summary>The stages share the partition's memory, so a turn may enter only when the one before has left. The flow never fails.</summary>
    public static Flow<Turn, Turn, NotUsed> Create(Partition partition)
    {
        return Flow.Create<Turn>()
            .Via(Stage("admit", AdmitStage.RunAsync))
            .Via(Stage("cut", CutStage.RunAsync))
            .Via(Stage("smooth", SmoothStage.RunAsync))
            .Via(Stage("commit", CommitStage.RunAsync))
            .Via(Stage("publish", PublishStage.RunAsync));

        Flow<Turn, Turn, NotUsed> Stage(string name, Func<Partition, Turn, Task> run) =>
            Flow.Create<Turn>()
                .SelectAsync(1, async turn =>
                {
                    try
                    {
                        await (turn.Failure is null ? run(partition, turn) : Task.CompletedTask);
                    }
                    catch (Exception error)
                    {
                        turn.Failure = error;
                        partition.Forget();
                    }

                    return turn;
                })
                .Named(name);
    }
}
