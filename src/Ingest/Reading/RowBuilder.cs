using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Turns the cells of one row after another into checked rows, whichever format they come from.</summary>
/// <param name="columns">What the cells mean.</param>
/// <param name="source">What messages call the log.</param>
/// <param name="refuse">Told of each row that cannot be used. It may throw, to stop the reading.</param>
internal sealed class RowBuilder(LogColumns columns, string source, Action<InputException> refuse)
{
    public const int MaxNameLength = 256;

    private static readonly string[] Missing = ["NA", "N/A", "#N/A", "null", "None"];

    private readonly double[] values = new double[columns.Fields.Width];
    private readonly Dictionary<string, Counter> streams = [];
    private readonly decimal? step = columns.Model.ImplicitStep is { } seconds ? ((Timestamp)seconds).Seconds : null;
    private Counter? stream;
    private Counter? lastStream;
    private Timestamp? time;
    private double[]? initialMean;
    private string? fault;

    public LogColumns Columns => columns;

    /// <summary>Null for a log. For rows sent to the service, the stream of those that name none; they must also have times and plain names.</summary>
    public string? LiveStream { get; init; }

    /// <summary>Whether the log has times. If not, a row's time is its index in its stream times the model's step.</summary>
    public bool HasTimes { get; private set; }

    public InputException Error(long line, string cause) => new($"{source}:{line}: {cause}");

    public void DeclareTimes(bool present, long line) => HasTimes = present || (step is not null && LiveStream is null)
        ? present
        : throw Error(line, $"there is no 'time' column, {(LiveStream is null ? "and the model has no 'dt' to take its place" : "which the service needs to tell a new row from a repeated one")}");

    public void Begin()
    {
        Array.Fill(values, double.NaN);
        (stream, time, initialMean, fault) = (null, null, null, null);
    }

    /// <summary>Marks the row as unusable. Its first fault is the one reported.</summary>
    public void Reject(string cause) => fault ??= cause;

    public void Set(Column column, ReadOnlySpan<char> text)
    {
        text = text.Trim();
        string? cause = column.Role switch
        {
            ColumnRole.Stream => SetStream(text),
            ColumnRole.Time => SetTime(text),
            _ => SetNumber(column, text),
        };
        if (cause is not null)
            Reject($"column '{column.Name}': {InputException.Quote(text)} {cause}");
    }

    public void End(long line, RowBatch batch)
    {
        stream ??= Find(LiveStream ?? "");
        if (HasTimes != time.HasValue)
            Reject(HasTimes ? "column 'time': the row has no time" : "column 'time': the first row has no time, so no later row may have one");
        long index = stream.Rows++;
        if (fault is null)
            batch.Add(stream.Name, time ?? new Timestamp(index * step.GetValueOrDefault()), line, values, initialMean);
        else
            refuse(Error(line, stream.Name.Length == 0 ? fault : $"{fault} (stream {InputException.Quote(stream.Name)})"));
    }

    private static bool MeansMissing(ReadOnlySpan<char> text)
    {
        foreach (string word in Missing)
        {
            if (text.Equals(word, StringComparison.OrdinalIgnoreCase))
                return true;
        }

        return false;
    }

    private string? SetStream(ReadOnlySpan<char> text)
    {
        if (lastStream is not null && text.SequenceEqual(lastStream.Name))
        {
            stream = lastStream;
            return null;
        }

        if (text.Length > MaxNameLength)
            return $"is longer than the limit of {MaxNameLength} characters";
        if (text.Contains('\uFFFD'))
            return "is not valid UTF-8; save the log as UTF-8";
        if (LiveStream is not null && !StreamName.IsValid(text))
            return $"cannot be a stream's name: {StreamName.Rule}";
        stream = lastStream = Find(text);
        return null;
    }

    private string? SetTime(ReadOnlySpan<char> text)
    {
        if (text.IsEmpty)
            return null;
        if (!TimeText.TryParse(text, out Timestamp parsed))
            return "is not a time; expected seconds within ±1e20, or a date such as 2024-03-01T12:00:00.5Z";
        time = parsed;
        return null;
    }

    private string? SetNumber(Column column, ReadOnlySpan<char> text)
    {
        if (text.IsEmpty)
            return null;
        if (!NumberText.TryParse(text, out double value))
        {
            return MeansMissing(text) ? null
                : text.TrimStart("+-").Equals("inf", StringComparison.OrdinalIgnoreCase) ? columns.Fields.Objection(0, double.PositiveInfinity)
                : text.Contains(',') ? "is not a number; write it with a decimal point and no thousands separators"
                : "is not a number";
        }

        if (columns.Fields.Objection(column.Role == ColumnRole.Value ? column.Index : 0, value) is { } objection)
            return objection;
        if (column.Role == ColumnRole.Value)
            values[column.Index] = value;
        else if (!double.IsNaN(value))
            (initialMean ??= [.. columns.Model.States.Select(_ => double.NaN)])[column.Index] = value;
        return null;
    }

    private Counter Find(ReadOnlySpan<char> name)
    {
        if (!streams.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(name, out Counter? counter))
        {
            counter = new Counter(name.ToString());
            streams.Add(counter.Name, counter);
        }

        return counter;
    }

    private sealed class Counter(string name)
    {
        public string Name => name;

        public long Rows { get; set; }
    }
}
