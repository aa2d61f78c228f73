using System.Globalization;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Writing;

/// <summary>
/// Rows as a log that their model reads back: under the headings of its <c>columns</c>, in their units, and by their clocks.
/// A time or an angle that has several columns is whole in one of them, and the others are empty.
/// </summary>
internal sealed class LogTable
{
    private readonly LogColumns columns;
    private readonly Column[] numbers;
    private readonly int nameParts;

    /// <summary>The further columns that the model asks for, whose cells come from a row's stream and values.</summary>
    private readonly (string Heading, Func<string[], double[], string?> Cell)[] texts;

    /// <param name="model">The rows' model.</param>
    /// <param name="carried">The headings of the cells that each row comes with.</param>
    /// <param name="labelled">Whether the true states are written, in place of the readings' standard deviations.</param>
    public LogTable(Model model, string[] carried, bool labelled = false)
    {
        columns = new(model, labelled);
        (int first, int end) = labelled ? (columns.Fields.Deviations.Offset, columns.Fields.Deviations.End) : (0, 0);
        Column[] all = [.. columns.All.Where(own => own.Role != ColumnRole.Value || own.Index < first || own.Index >= end)];
        string[] Parts(string name) => columns.Settings.Headings.GetValueOrDefault(name) ?? [name];
        (string stream, string time, nameParts) = (Parts("stream")[^1], Parts("time")[^1], Parts("stream").Length);
        numbers = Array.FindAll(all, column => column is { Role: ColumnRole.Value, IsPair: false });
        (string Heading, Func<string[], double[], string?> Cell)[] asked =
        [
            .. Parts("stream").Select((heading, k) => Text(heading, (name, _) => name[k])),
            .. all.Where(column => column is { Role: ColumnRole.Value, IsPair: true })
                .Select(column => Text(column.Name, (_, row) => Point(column, row))),
            .. columns.Settings.Filters.Where(by => by.Keeps).Select(by => Text(by.Heading, (_, _) => by.Cells.FirstOrDefault())),
            .. columns.Settings.Filters.Select(by => Text(by.Heading, (_, _) => by.Passes("") ? null : "none")),
            .. all.Where(column => column is { Role: ColumnRole.Date or ColumnRole.DegreePart, Required: true })
                .Select(column => Text(column.Name, (_, _) => null)),
        ];
        string[] headings = [stream, time, .. numbers.Select(column => column.Name), .. carried];
        texts = [.. asked.ExceptBy(headings.Select(LogSettings.Fold), text => LogSettings.Fold(text.Heading))];
        var cells = new CarriedCells(_ => true);
        Array.ForEach([.. carried, .. texts.Select(text => text.Heading)], heading => cells.IndexOf(heading));
        Table = new(model) { Keys = (stream, time), Numbers = [.. numbers.Select(column => column.Name)], Carried = cells };

        static (string, Func<string[], double[], string?>) Text(string heading, Func<string[], double[], string?> cell) =>
            (heading, cell);
    }

    public EstimateTable Table { get; }

    public TableLine Line(string stream, Timestamp time, ReadOnlySpan<double> values, string?[] carried)
    {
        double[] row = [.. values];
        if (columns.Model.Geography is { Frame: { } frame, East: var east, North: var north })
        {
            (row[1], row[0]) = frame.ToDegrees(row[0], row[1]);
            if (row.AsSpan(columns.Fields.Truth.Offset, columns.Fields.Truth.Size) is [_, ..] truth)
                (truth[north], truth[east]) = frame.ToDegrees(truth[east], truth[north]);
        }

        string[] name = stream.Split('/', nameParts);
        name = [.. Enumerable.Repeat("", nameParts - name.Length), .. name];
        return new(
            name[^1],
            0,
            columns.Ahead(row) is not 0 and var ahead ? TimeStyle.Like(time, new Timestamp(time.Seconds + ahead)) : time,
            Array.ConvertAll(numbers, column => AsWritten(column, row[column.Index])),
            [.. carried, .. texts.Select(text => text.Cell(name, row))]
        );
    }

    /// <summary>The last digits are rounded away, or a number at the end of its valid range could come back beyond it.</summary>
    private static double AsWritten(Column column, double value)
    {
        double whole = column.IsRadius ? value * Math.Sqrt(2) : value,
            written = column.Unit?.Revert(whole) ?? whole;
        CultureInfo plain = CultureInfo.InvariantCulture;
        return written.Equals(value) ? value : double.Parse(written.ToString("G15", plain), plain);
    }

    private static string? Point(Column column, double[] row) =>
        double.IsNaN(row[0])
            ? null
            : FormattableString.Invariant($"POINT({AsWritten(column, row[0]):F10} {AsWritten(column, row[1]):F10})");
}
