using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Host.Commands;

internal static class LabelledLogs
{
    /// <summary>Reads logs that must have ground truth. Streams of different files stay apart, even under one name.</summary>
    public static async Task<List<Series>> LoadAsync(
        IEnumerable<string> paths,
        Model model,
        Terminal terminal,
        CancellationToken interrupt
    )
    {
        List<Series> streams = [];
        foreach (string path in paths)
        {
            using Log log = Log.Open(path, terminal.Note);
            List<Series> loaded = await log.LoadAsync(model, labelled: true, interrupt);
            if (!loaded.Exists(stream => stream.LabelledRows().Length > 0))
            {
                throw new InputException(
                    $"{path}: there is no ground truth: no row has a value in any of the columns {string.Join(", ", LogColumns.Truth(model))}"
                        + (
                            model.States.Intersect(model.Observations).Any()
                                ? "; a column that the model observes does not count"
                                : ""
                        )
                );
            }

            streams.AddRange(loaded);
        }

        return streams;
    }
}
