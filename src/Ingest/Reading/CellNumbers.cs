namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Gives a cell the value that its column and the log's settings make of it.</summary>
internal sealed class CellNumbers(LogSettings settings, NumberText numbers)
{
    private static readonly string[] MissingWords = "NA N/A null None NaN -nan unavailable unknown".Split(' '),
        ErrorCells = "#N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! #NV #WERT! #ZAHL! #BEZUG!".Split(' ');

    private readonly double[] missingNumbers = NumbersAmong(settings.Missing);

    public static double[] NumbersAmong(string[] cells) =>
        [.. cells.Select(cell => NumberText.Plain.Read(cell, out double x) is null ? x : double.NaN).Where(double.IsFinite)];

    /// <summary>Whether a cell means that there is no value, in any log.</summary>
    public static bool IsBlank(ReadOnlySpan<char> text) =>
        text.Trim('\0').IsEmpty
        || Cells.IsAmong(text, text[0] == '#' ? ErrorCells : MissingWords, StringComparison.OrdinalIgnoreCase);

    /// <summary>Gives why the text is no number, or null. A missing one is NaN.</summary>
    /// <param name="column">The cell's column.</param>
    /// <param name="text">The cell.</param>
    /// <param name="isJsonNumber">Whether it has a decimal point whatever the log's other cells have.</param>
    /// <param name="value">The value, in the model's unit.</param>
    public string? Read(Column column, ReadOnlySpan<char> text, bool isJsonNumber, out double value)
    {
        if ((isJsonNumber ? NumberText.Plain : numbers).Read(text, out value) is { } cause && !TryOther(column, text, out value))
            return cause;
        if ((missingNumbers.Length > 0 && missingNumbers.AsSpan().Contains(value)) || (column.IsAccuracy && value <= 0))
            value = double.NaN;
        else if (column.Unit is { } unit)
            value = unit.Convert(value);
        value = column.IsRadius ? value / Math.Sqrt(2) : value;
        return null;
    }

    private bool TryOther(Column column, ReadOnlySpan<char> text, out double value)
    {
        value = double.NaN;
        if (IsBlank(text) || Cells.IsAmong(text, settings.Missing, StringComparison.OrdinalIgnoreCase))
            return true;
        foreach (string unit in settings.Units)
        {
            if (text.EndsWith(unit) && numbers.Read(text[..^unit.Length].Trim(), out value) is null)
                return true;
        }

        value = (column.IsDegrees ? DegreeText.Read(text.ToString()) : null) ?? double.NaN;
        return !double.IsNaN(value);
    }
}

/// <summary>How a column's numbers become the model's: <c>missing</c>, <c>valid</c>, <c>degrees</c> and <c>scale</c>.</summary>
internal sealed record ColumnUnit(double Least, double Most, bool InMinutes, double Scale, double[] Markers)
{
    public double Convert(double value) =>
        value < Least || value > Most || Markers.AsSpan().Contains(value)
            ? double.NaN
            : Scale * (InMinutes ? DegreeText.FromMinutes(value) : value);

    /// <summary>A value as a log would have it.</summary>
    public double Revert(double value) =>
        InMinutes ? (100 * Math.Truncate(value / Scale)) + (60 * (value / Scale % 1)) : value / Scale;
}
