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
    public static IEnumerable<Slice[]> Pieces(Estimates[] streams)
    {
        List<Slice> piece = [];
        int room = PieceRows;
        foreach (Estimates stream in streams)
        {
            for (int offset = 0; offset < stream.Count; offset += piece[^1].Count)
            {
                if (room == 0)
                {
                    yield return [.. piece];
                    (piece, room) = ([], PieceRows);
                }

                piece.Add(new Slice(stream, offset, Math.Min(room, stream.Count - offset)));
                room -= piece[^1].Count;
            }
        }

        yield return [.. piece];
    }

    /// <summary>Safe to call from several threads.</summary>
    public CsvText Format(Slice[] piece)
    {
        var text = new CsvText(piece.Sum(slice => slice.Count) * (24 + (42 * model.States.Count)));
        foreach ((Estimates stream, int offset, int count) in piece)
        {
            byte[] name = CsvText.Escape(stream.Name);
            for (int row = offset; row < offset + count; row++)
            {
                for (int copy = stream.Copies(row); copy > 0; copy--)
                    AddRow(text, name, stream, row);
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
        header.AddRow([.. Header(model), .. WritesWeights ? model.Observations.Select(name => $"{name}_weight") : []]);
        output.Write(header.Bytes.Span);
    }

    private void AddRow(CsvText text, byte[] name, Estimates stream, int row)
    {
        text.Add(name);
        text.Add(stream.Time(row));
        foreach (double value in stream.Row(row))
            text.Add(value);
        for (int j = 0; WritesWeights && j < model.Observations.Count; j++)
            text.Add(stream.Diagnosis?.Weights(row)[j] is { } weight ? Math.Round(weight, WeightDecimals) : double.NaN);
        text.EndRow();
    }

    internal readonly record struct Slice(Estimates Stream, int Offset, int Count);
}
