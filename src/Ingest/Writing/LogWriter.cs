using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Ingest.Writing;

/// <summary>Writes labelled rows as a CSV log: the observations, the inputs and the true states.</summary>
internal static class LogWriter
{
    public static void Write(Model model, IEnumerable<(string Stream, Timestamp Time, double[] Row)> rows, Stream output)
    {
        var log = new LogTable(model, [], labelled: true);
        var writer = new CsvWriter(log.Table, output);
        foreach (TableLine[] lines in rows.Select(row => log.Line(row.Stream, row.Time, row.Row, [])).Chunk(1024))
            writer.Prepare(lines, lines.Length)();
        writer.Finish();
    }
}
