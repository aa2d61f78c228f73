using System.Runtime.Serialization;
using Akka.Actor;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Clustering;

namespace RtsNet.Streams.Tests.Service;

/// <summary>What passes between the nodes of a cluster.</summary>
[Trait("Category", "Slow")]
public class ClusterSerializerTests
{
    [Fact]
    public async Task Every_cluster_message_survives_the_serializer_and_nothing_else_is_serialized()
    {
        var system = ActorSystem.Create("test", ClusterSerializer.Settings);
        var serializer = (ClusterSerializer)system.Serialization.FindSerializerForType(typeof(Wake));
        var columns = new LogColumns(Load("pendulum"), labelled: false);
        IClusterMessage[] messages =
        [
            new IngestRows(
                "p",
                1,
                LiveRows.Read(columns.Model, "time,offset,torque,init_spin\n2024-03-01,,2,3\n0.50,1,2,", "é")
            ),
            new ReadTails("p", 1, ["a", "é"], 3, 4, 5),
            new TailsRead(2, [1, 2]),
            new CloseStream("p", 1, "s"),
            new DeleteStream("p", 1, "s"),
            new AwaitEstimates("p", 1, "s", 5),
            new Wake("p", 1),
            new Receipt(1, 2, 3),
            new Refusal(RefusalKind.NotFound, "x"),
            new HandOff(),
            new ActiveVersion("p", 3, 2, "ab"),
        ];
        Assert.Equal(
            typeof(Wake).Assembly.GetTypes().Count(type => !type.IsAbstract && type.IsAssignableTo(typeof(IClusterMessage))),
            messages.Length
        );
        object[] copies =
        [
            .. messages.Select(message => serializer.FromBinary(serializer.ToBinary(message), serializer.Manifest(message))),
        ];
        Assert.Equivalent(messages[1..3], copies[1..3], strict: true);
        Assert.Equal(messages[3..], copies[3..]);
        var rows = ((IngestRows)copies[0]).Rows;
        Assert.Equal(
            (columns.Fields, "é", "2024-03-01", "0.50", 3.0, null),
            (rows.Fields, rows.Stream(1), $"{rows.Time(0)}", $"{rows.Time(1)}", rows.InitialMean(0)![1], rows.InitialMean(1))
        );
        Assert.Equal([1, double.NaN, 2], rows.Values(1).ToArray());
        rows.SetCells(1, "{}");
        rows = ((IngestRows)serializer.FromBinary(serializer.ToBinary(copies[0]), "rows/1")).Rows;
        Assert.Equal((null, "{}"), (rows.Cells(0), rows.Cells(1)));
        Assert.Throws<SerializationException>(() => serializer.FromBinary([], "rows/2"));
        Assert.Throws<SerializationException>(() => system.Serialization.FindSerializerForType(typeof(Uri)));
        await system.Terminate();
    }
}
