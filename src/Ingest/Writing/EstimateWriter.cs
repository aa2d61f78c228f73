using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Ingest.Writing;

/// <summary>Writes estimates as CSV. The header goes out with the first rows, so that input refused at once leaves no output.</summary>
internal sealed class EstimateWriter(Model model, Stream output)
{
    private const int PieceRows = 8192;

    /// <summary>Finer weights say nothing more, and a float would show its rounding.</summary>
    private const int WeightDecimals = 4;

    private bool started;

    /// <summary>A time as the log wrote it. One of 0 does not show its unit, so a later one replaces it.</summary>
    private Timestamp example;

    /// <summary>What follows the estimate. The estimates must then come with their covariances.</summary>
    public ExtraColumns? Extras { get; init; }

    /// <summary>Whether each reading's weight follows the estimate. The estimates must then come with a diagnosis.</summary>
    public bool WritesWeights { get; init; }

    public static string[] Header(Model model) =>
        [
            "stream",
            "time",
            .. model.States,
            .. model.States.Select(state => $"{state}_std"),
            .. model.IsGeographic ? (string[])["latitude", "longitude"] : [],
        ];

    /// <summary>Cuts estimates into pieces of about equal size, to be formatted side by side.</summary>
    public IEnumerable<Slice[]> Pieces(Estimates[] streams)
    {
        List<Slice> piece = [];
        int room = PieceRows;
        foreach (Estimates stream in streams)
        {
            example = example.Seconds == 0 && stream.LoggedTime != default ? stream.LoggedTime : example;
            for (int offset = 0; offset < stream.Count; offset += piece[^1].Count)
            {
                if (room == 0)
                {
                    yield return [.. piece];
                    (piece, room) = ([], PieceRows);
                }

                piece.Add(new Slice(stream, offset, Math.Min(room, stream.Count - offset), example));
                room -= piece[^1].Count;
            }
        }

        yield return [.. piece];
    }

    /// <summary>Safe to call from several threads.</summary>
    public CsvText Format(Slice[] piece)
    {
        var text = new CsvText(piece.Sum(slice => slice.Count) * (24 + (42 * model.States.Count)));
        foreach ((Estimates stream, int offset, int count, Timestamp style) in piece)
        {
            byte[] name = CsvText.Escape(stream.Name);
            for (int row = offset; row < offset + count; row++)
            {
                for (int copy = stream.Copies(row); copy > 0; copy--)
                    AddRow(text, name, TimeStyle.Like(style, stream.Time(row)), stream, row);
            }
        }

        return text;
    }

    /// <summary>Writes and flushes the text, and disposes of it.</summary>
    public void Write(CsvText text)
    {
        using (text)
        {
            Start();
            output.Write(text.Bytes.Span);
            output.Flush();
        }
    }

    /// <summary>Writes the header, unless it has been written.</summary>
    public void Start()
    {
        if (started)
            return;
        started = true;
        using var header = new CsvText();
        IEnumerable<string> weights = WritesWeights ? model.Observations.Select(name => $"{name}_weight") : [];
        header.AddRow([.. Header(model), .. Extras?.Names ?? [], .. weights]);
        output.Write(header.Bytes.Span);
    }

    private void AddRow(CsvText text, byte[] name, Timestamp time, Estimates stream, int row)
    {
        text.Add(name);
        text.Add(time);
        foreach (double value in stream.Row(row))
            text.Add(value);
        Extras?.Add(text, stream, row);
        for (int j = 0; WritesWeights && j < model.Observations.Count; j++)
            text.Add(stream.Diagnosis?.Weights(row)[j] is { } weight ? Math.Round(weight, WeightDecimals) : double.NaN);
        text.EndRow();
    }

    internal readonly record struct Slice(Estimates Stream, int Offset, int Count, Timestamp Example);
}
