using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Places;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Turns the cells of one row after another into checked rows, whichever format they come from.</summary>
internal sealed class RowBuilder
{
    public const int MaxNameLength = 256;

    private static readonly string[] MissingWords = ["NA", "N/A", "#N/A", "null", "None", "NaN", "-nan"];

    private readonly string source;
    private readonly Action<InputException> refuse;
    private readonly double[] values;
    private readonly Dictionary<string, Counter> streams = [];
    private readonly decimal? step;
    private readonly NumberText numbers;
    private readonly TimeText times;
    private readonly string[] missingWords;
    private readonly double[] missingNumbers;
    private readonly bool namesDateColumn;
    private Counter? stream;
    private Counter? lastStream;
    private Timestamp? time;
    private (Column Column, string Text)? clock;
    private string? date;
    private double[]? initialMean;
    private string? fault;
    private bool? hasDates;

    /// <param name="columns">What the cells mean.</param>
    /// <param name="source">What messages call the log.</param>
    /// <param name="refuse">Told of each row that cannot be used. It may throw, to stop the reading.</param>
    public RowBuilder(LogColumns columns, string source, Action<InputException> refuse)
    {
        namesDateColumn = columns.Settings.Headings.GetValueOrDefault("time") is [_, _];
        (Columns, this.source, this.refuse, values) = (columns, source, refuse, new double[columns.Fields.Width]);
        LogSettings settings = columns.Settings;
        step = columns.Model.ImplicitStep is { } seconds ? ((Timestamp)seconds).Seconds : null;
        times = new TimeText(settings, numbers = new NumberText(settings.DecimalComma));
        missingWords = [.. MissingWords, .. settings.Missing];
        missingNumbers =
        [
            .. settings
                .Missing.Select(word => new NumberText(false).Read(word, out double value) is null ? value : double.NaN)
                .Where(value => !double.IsNaN(value)),
        ];
    }

    public LogColumns Columns { get; }

    /// <summary>Null for a log. For rows sent to the service, the stream of those that name none; they must also have times and plain names.</summary>
    public string? LiveStream { get; init; }

    /// <summary>The time of a row that has none. It serves one row of each stream, since several would be taken for simultaneous.</summary>
    public Timestamp? Arrival { get; init; }

    /// <summary>The stream of the row that ended last.</summary>
    public string? Stream => stream?.Name;

    /// <summary>Told of what was assumed about the log, once for each thing.</summary>
    public Action<string>? Note { get; init; }

    /// <summary>Whether the log has times. If not, a row's time is its index in its stream times the model's step.</summary>
    public bool HasTimes { get; private set; }

    /// <summary>Whether a look at later cells could still settle how earlier ones are to be read.</summary>
    public bool NeedsSurvey => numbers.DecimalComma is null || (HasTimes && hasDates != false && times.DayFirst is null);

    public InputException Error(long line, string cause) => new($"{source}:{line}: {cause}");

    public void DeclareTimes(bool present, long line) =>
        HasTimes =
            present || (step is not null && LiveStream is null)
                ? present
                : throw Error(
                    line,
                    $"there is no 'time' column, {(LiveStream is null ? "and the model has no 'dt' to take its place" : "which the service needs to tell a new row from a repeated one")}"
                );

    public void Survey(Column column, ReadOnlySpan<char> text)
    {
        text = text.Trim();
        if (column.Role is ColumnRole.Time or ColumnRole.Date)
        {
            times.Survey(text);
            hasDates =
                hasDates == true || text.Count('/') + text.Count('-') > 1 && text.IndexOfAny('/', '-') < 3 || text.Contains(':');
        }

        if (column.Role is not (ColumnRole.Stream or ColumnRole.Date))
            numbers.Survey(text);
    }

    public void Begin()
    {
        Array.Fill(values, double.NaN);
        (stream, time, clock, date, initialMean, fault) = (null, null, null, null, null, null);
    }

    /// <summary>Marks the row as unusable. Its first fault is the one reported.</summary>
    public void Reject(string cause) => fault ??= cause;

    /// <summary>Takes a cell. A JSON number has a decimal point whatever the log's other cells have.</summary>
    public void Set(Column column, ReadOnlySpan<char> text, bool isJsonNumber = false)
    {
        text = text.Trim();
        if (column.Role == ColumnRole.Date)
        {
            date = text.ToString();
        }
        else if (column.Role == ColumnRole.Time && IsClock(text))
        {
            clock = (column, text.ToString());
        }
        else
        {
            Check(
                column,
                text,
                column.Role switch
                {
                    ColumnRole.Stream => SetStream(text),
                    ColumnRole.Time => SetTime(text),
                    _ => SetNumber(column, text, isJsonNumber),
                }
            );
        }
    }

    /// <summary>Whether the row, now that all its cells are in, cannot be used.</summary>
    public bool IsFaulty()
    {
        if (clock is (Column column, string text) && $"{date} {text}".Trim() is var joined)
            Check(column, joined, SetTime(joined));
        clock = null;
        if (HasTimes != time.HasValue)
        {
            Reject(
                HasTimes
                    ? "column 'time': the row has no time"
                    : "column 'time': the first row has no time, so no later row may have one"
            );
        }

        return fault is not null;
    }

    public void End(long line, RowBatch batch)
    {
        stream ??= Find(LiveStream ?? "");
        if (Columns.Model.Geography is { Frame: var frame } geography)
        {
            Project(frame, 0, 1);
            if (Columns.Fields.Truth is { Size: > 0, Offset: int truth })
                Project(frame, truth + geography.East, truth + geography.North);
        }

        foreach ((int j, int[] inputs) in Columns.Model.Assumptions)
        {
            bool holds = double.IsNaN(values[j]);
            foreach (int k in inputs)
                holds &= !double.IsNaN(values[Columns.Fields.Inputs.Offset + k]);
            values[j] = holds ? 0 : values[j];
        }

        long index = stream.Rows++;
        time ??= index == 0 && clock is null ? Arrival : null;
        if (!IsFaulty())
            batch.Add(stream.Name, time ?? new Timestamp(index * step.GetValueOrDefault()), line, values, initialMean);
        else
            refuse(Error(line, stream.Name.Length == 0 ? fault! : $"{fault} (stream {InputException.Quote(stream.Name)})"));
    }

    private void Check(Column column, ReadOnlySpan<char> text, string? cause)
    {
        if (cause is not null)
            Reject($"column '{column.Name}': {InputException.Quote(text)} {cause}");
    }

    /// <summary>Checks a longitude and a latitude, and turns them into metres where there is a frame. Half of a position is none.</summary>
    private void Project(LocalFrame? frame, int east, int north)
    {
        if (!Place.AreDegrees(values[north], values[east]))
            Reject($"{values[north]}, {values[east]} is not a latitude and a longitude in degrees");
        if (double.IsNaN(values[east] + values[north]))
            values[east] = values[north] = double.NaN;
        else if (frame is not null)
            (values[east], values[north]) = frame.ToMetres(values[north], values[east]);
    }

    private bool MeansMissing(ReadOnlySpan<char> text)
    {
        foreach (string word in missingWords)
        {
            if (text.Equals(word, StringComparison.OrdinalIgnoreCase))
                return true;
        }

        return false;
    }

    /// <summary>Whether a time cell is only the time of day, and so waits for the row's date.</summary>
    private bool IsClock(ReadOnlySpan<char> text) =>
        namesDateColumn || TimeText.IsTimeOfDay(text) || (date is not null && text is [_, _, '.', _, _, '.', _, _]);

    private string? SetStream(ReadOnlySpan<char> text)
    {
        if (lastStream?.Next is { } expected && text.SequenceEqual(expected.Name))
        {
            stream = lastStream = expected;
            return null;
        }

        if (text.Length > MaxNameLength)
            return $"is longer than the limit of {MaxNameLength} characters";
        if (text.Contains('\uFFFD'))
            return "is not valid in the log's encoding; use UTF-8, or set columns.encoding in the model";
        if (LiveStream is not null && !StreamName.IsValid(text))
            return $"cannot be a stream's name: {StreamName.Rule}";
        stream = Find(text);
        lastStream?.Next = stream;
        lastStream = stream;
        return null;
    }

    private string? SetTime(ReadOnlySpan<char> text)
    {
        if (text.IsEmpty)
            return null;
        bool first = !times.Unit.HasValue;
        string? cause = times.Read(text, out Timestamp parsed);
        if (first && times.Unit < 1)
        {
            Note?.Invoke(
                $"{source}: the times look like epochs in units of {times.Unit} s; columns.time_unit in the model decides"
            );
        }

        time = cause is null ? parsed : null;
        return cause;
    }

    private string? SetNumber(Column column, ReadOnlySpan<char> text, bool isJsonNumber)
    {
        if (text.IsEmpty)
            return null;
        if ((isJsonNumber ? NumberText.Plain : numbers).Read(text, out double value) is { } cause)
            return MeansMissing(text) ? null : cause;
        if (missingNumbers.Length > 0 && missingNumbers.AsSpan().Contains(value))
            return null;
        if (column.IsAccuracy && value <= 0)
            return null;
        foreach (int index in column.Further)
        {
            if (Columns.Fields.Objection(index, value) is { } further)
                return further;
            values[index] = value;
        }

        if (Columns.Fields.Objection(column.Role == ColumnRole.Value ? column.Index : 0, value) is { } objection)
            return objection;
        if (column.Role == ColumnRole.Value)
            values[column.Index] = value;
        else if (!double.IsNaN(value) && Columns.Model.Geography?.CanStart(column.Index) == false)
            return Geography.NeedsOrigin;
        else if (!double.IsNaN(value))
            (initialMean ??= [.. Columns.Model.States.Select(_ => double.NaN)])[column.Index] = value;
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

        /// <summary>The stream of the row after this one's last. Sensors mostly take turns in the same order, or send runs of rows.</summary>
        public Counter? Next { get; set; }
    }
}
