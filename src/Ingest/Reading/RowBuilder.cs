using System.Globalization;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Turns each row's cells into numbers, whichever format they come from, for <see cref="RowRules"/> to admit.</summary>
internal sealed class RowBuilder
{
    public const int MaxNameLength = 256;
    public const string SumsUp = "this row sums up the others, and is skipped";
    private const string UnexpectedTime = "column 'time': the first row has no time, so no later row may have one";

    private readonly string source;
    private readonly Action<InputException> refuse;
    private readonly double[] values;
    private readonly StreamTable<Counter> streams = new();
    private readonly decimal? step;
    private readonly NumberText numbers;
    private readonly TimeText times;
    private readonly CellNumbers cells;
    private readonly LongRows? longRows;
    private readonly ColumnTotals totals;
    private readonly List<(int Field, int Sign, double Degrees)> degreeParts = [];

    /// <summary>The parts of a time that go in front of the last, and the parts of a stream's name where it has several.</summary>
    private readonly string?[] dateParts;
    private readonly string?[] nameParts;
    private readonly bool namesDateColumn;
    private Counter? stream;
    private Timestamp? time;
    private (Column Column, string Text)? clock;
    private (string? Name, string? Value, bool IsJsonNumber) reading;
    private string?[]? carried;
    private double[]? initialMean;
    private string? fault;
    private bool? hasDates;
    private bool hasErrorCells;

    /// <param name="columns">What the cells mean.</param>
    /// <param name="source">What messages call the log.</param>
    /// <param name="refuse">Told of each row that cannot be used. It may throw, to stop the reading.</param>
    /// <param name="isConverted">Whether the text was made from another format, and so has its own decimal mark and lines.</param>
    public RowBuilder(LogColumns columns, string source, Action<InputException> refuse, bool isConverted = false)
    {
        (Columns, this.source, this.refuse, values) = (columns, source, refuse, new double[columns.Fields.Width]);
        LogSettings settings = columns.Settings;
        int Parts(string name) => settings.Headings.GetValueOrDefault(name)?.Length ?? 1;
        (namesDateColumn, IsConverted) = (Parts("time") > 1, isConverted);
        dateParts = new string?[Math.Max(1, Parts("time") - 1)];
        nameParts = Parts("stream") > 1 ? new string?[Parts("stream")] : [];
        step = columns.Model.ImplicitStep is { } seconds ? ((Timestamp)seconds).Seconds : null;
        times = new TimeText(settings, numbers = new NumberText(isConverted ? null : settings.DecimalComma));
        cells = new CellNumbers(settings, numbers);
        longRows = settings.LongForm is null ? null : new LongRows(columns.Expected);
        totals = new ColumnTotals(columns.Fields.Observations.Size);
    }

    public bool IsConverted { get; }

    /// <summary>Where the log's other columns go, if they are wanted.</summary>
    public CarriedCells? Carried { get; init; }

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

    /// <summary>Whether a row of bare numbers now means just what it says, as <see cref="PlainRows"/> takes it to.</summary>
    public bool IsPlain =>
        HasTimes
        && times.TakesSeconds
        && numbers.DecimalComma != true
        && !namesDateColumn
        && nameParts is []
        && this is { longRows: null, Carried: null, LiveStream: null, IsConverted: false }
        && Columns is { Model: { Geography: null, Assumptions: [] }, Settings.Missing: [], ClockOffsets: [] };

    public InputException Error(long line, string cause) => new($"{source}:{Math.Max(1, line)}: {cause}");

    public void Say(long line, string remark) => Note?.Invoke(Error(line, remark).Message);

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

        if (column.Role is not (ColumnRole.Stream or ColumnRole.Date or ColumnRole.Name))
            numbers.Survey(text);
    }

    public void Begin()
    {
        Array.Fill(values, double.NaN);
        (stream, time, clock, initialMean, fault, reading, carried) = (null, null, null, null, null, default, null);
        dateParts[0] = null;
        degreeParts.Clear();
        if (namesDateColumn || nameParts.Length > 0)
        {
            Array.Clear(dateParts);
            Array.Clear(nameParts);
        }
    }

    /// <summary>Marks the row as unusable. Its first fault is the one reported.</summary>
    public void Reject(string cause) => fault ??= cause;

    /// <summary>Takes a cell. A JSON number has a decimal point whatever the log's other cells have.</summary>
    public void Set(Column column, ReadOnlySpan<char> text, bool isJsonNumber = false)
    {
        text = text.Trim();
        switch (column.Role)
        {
            case ColumnRole.Value or ColumnRole.InitialMean:
                Check(column, text, column.IsPair ? SetPair(column, text) : SetNumber(column, text, isJsonNumber));
                break;
            case ColumnRole.Time when IsClock(text):
                clock = (column, text.ToString());
                break;
            case ColumnRole.Time:
                Check(column, text, SetTime(text));
                break;
            case ColumnRole.Stream when nameParts.Length == 0:
                Check(column, text, SetStream(text));
                break;
            case ColumnRole.Stream or ColumnRole.Date:
                (column.Role == ColumnRole.Date ? dateParts : nameParts)[column.Index] = text.Trim('\0').ToString();
                break;
            case ColumnRole.DegreePart when !CellNumbers.IsBlank(text):
                Check(column, text, SetDegreePart(column, text));
                break;
            case ColumnRole.Name:
                reading.Name = text.ToString();
                break;
            case ColumnRole.Reading:
                (reading.Value, reading.IsJsonNumber) = (text.ToString(), isJsonNumber);
                break;
        }
    }

    /// <summary>Takes a cell that only passes through, for its place among the <see cref="Carried"/> ones.</summary>
    public void Carry(int place, ReadOnlySpan<char> text)
    {
        if (place >= (carried?.Length ?? 0))
            Array.Resize(ref carried, place + 8);
        string cell = text.Trim().Trim('\0').ToString();
        cell = (IsConverted ? NumberText.Duration(cell) : null)?.ToString(CultureInfo.InvariantCulture) ?? cell;
        bool isLocal = numbers.DecimalComma == true && cell.Contains(',') && numbers.Read(cell, out _) is null;
        carried![place] = isLocal && numbers.Normalise(cell, out string normal) is null ? normal : cell;
    }

    /// <summary>Whether the row, now that all its cells are in, cannot be used.</summary>
    public bool IsFaulty()
    {
        if (clock is (Column column, string text) && $"{string.Join(' ', dateParts)} {text}".Trim() is var joined)
            Check(column, joined, SetTime(joined));
        clock = null;
        if (HasTimes != time.HasValue)
            Reject(HasTimes ? "column 'time': the row has no time" : UnexpectedTime);
        return fault is not null;
    }

    public void End(long line, RowBatch batch)
    {
        if (nameParts.Length > 0 && string.Join('/', nameParts) is var name && SetStream(name) is { } cause)
            Reject($"{InputException.Quote(name)} {cause}");
        stream ??= Find(LiveStream ?? "");
        foreach ((int field, int sign, double degrees) in degreeParts)
            values[field] = DegreeText.With(values[field], sign, degrees);
        if (longRows is null)
            Complete(line, batch);
        else
            Gather(line, batch);
    }

    /// <summary>Ends the log.</summary>
    public void Finish(RowBatch batch)
    {
        if (longRows?.Unseen is { } unseen && streams.All is not [] && LiveStream is null)
            throw Error(1, $"no row has the name '{unseen.Name}', which the model reads");
        foreach (LongRows.Row row in longRows?.Rest() ?? [])
            Complete(row, batch);
        if (LiveStream is null && totals.EndIn(batch, HasTimes))
            Say(batch.RemoveLast(), SumsUp);
    }

    /// <summary>Rows with names that the model does not read are ignored, as other columns are.</summary>
    private void Gather(long line, RowBatch batch)
    {
        Column? column = Columns.Find(reading.Name) is { Role: ColumnRole.Value } named ? named : null;
        if (column is not null)
            Set(column, reading.Value, reading.IsJsonNumber);
        if (!HasTimes)
            Reject("rows with one name and value each need times, by which they are joined");
        if (IsFaulty())
        {
            Complete(line, batch);
        }
        else if (column is not null)
        {
            foreach (LongRows.Row row in longRows!.Add(new(stream!.Name, time!.Value, line, [.. values], carried), column))
                Complete(row, batch);
        }
    }

    private void Complete(LongRows.Row row, RowBatch batch)
    {
        Begin();
        (stream, time, carried) = (Find(row.Stream), row.Time, row.Carried);
        row.Values.CopyTo(values, 0);
        Complete(row.Line, batch);
    }

    private void Complete(long line, RowBatch batch)
    {
        if (RowRules.Admit(Columns.Model, Columns.Fields, values, inDegrees: true) is { } cause)
            Reject(cause);
        long index = stream!.Rows++;
        bool isStamped = time is not null || clock is not null;
        time ??= index == 0 && clock is null ? Arrival : null;
        if (IsFaulty())
        {
            refuse(Error(line, stream.Name.Length == 0 ? fault! : $"{fault} (stream {InputException.Quote(stream.Name)})"));
            return;
        }

        Timestamp at = time ?? new Timestamp(index * step.GetValueOrDefault());
        at = isStamped && Columns.ClockOffsets is not [] ? Corrected(at) : at;
        batch.Add(stream.Name, at, line, values, initialMean);
        totals.Add(values);
        Carried?.Add(stream.Name, at, line, carried ?? []);
    }

    /// <summary>The row's time, less the offset of its sensor's clock.</summary>
    private Timestamp Corrected(Timestamp at) =>
        Columns.Ahead(values) is not 0 and var ahead ? TimeStyle.Like(at, new Timestamp(at.Seconds - ahead)) : at;

    private void Check(Column column, ReadOnlySpan<char> text, string? cause)
    {
        if (cause is not null)
            Reject($"column '{column.Name}': {InputException.Quote(text)} {cause}");
    }

    /// <summary>Whether a time cell is only the time of day, and so waits for the row's date.</summary>
    private bool IsClock(ReadOnlySpan<char> text) =>
        namesDateColumn || TimeText.IsTimeOfDay(text) || (dateParts[0] is not null && text is [_, _, '.', _, _, '.', _, _]);

    private string? SetStream(ReadOnlySpan<char> text)
    {
        if ((stream = streams.Find(text)) is not null)
            return null;
        if (text.Length > MaxNameLength)
            return $"is longer than the limit of {MaxNameLength} characters";
        if (text.Contains('\uFFFD'))
            return "is not valid in the log's encoding; use UTF-8, or set columns.encoding in the model";
        if (LiveStream is not null && !StreamName.IsValid(text))
            return $"cannot be a stream's name: {StreamName.Rule}";
        stream = Find(text.ToString());
        return null;
    }

    private string? SetTime(ReadOnlySpan<char> text)
    {
        if (text.IsEmpty)
            return null;
        (bool first, int day) = (!times.Unit.HasValue, times.Midnights);
        string? cause = times.Read(text, out Timestamp parsed);
        if (first && times.Unit < 1 && Columns.Settings.TimeUnit is null)
            Note?.Invoke($"{source}: the times look like epochs in units of {times.Unit} s; columns.time_unit decides");

        // The service reads each request on its own, and so could not count the days.
        if (times.Midnights > 0 && LiveStream is not null)
            cause = "seems to be past midnight, and has no date; name both columns in the model, as columns.time: [DATE, TIME]";
        else if (times.Midnights == 1 && day == 0)
            Note?.Invoke($"{source}: the times have no date, and {InputException.Quote(text)} is taken to be on the next day");
        time = cause is null ? parsed : null;
        return cause;
    }

    private string? SetDegreePart(Column column, ReadOnlySpan<char> text)
    {
        (int sign, double part) = (DegreeText.Sign(text), 0);
        if (sign == 0 && (column.Share == 0 || numbers.Read(text, out part) is not null || part is not (>= 0 and <= 60)))
            return column.Share == 0 ? "is not N, S, E or W" : "is not N, S, E or W, nor minutes or seconds from 0 to 60";
        degreeParts.Add((column.Index, sign, part * column.Share));
        return null;
    }

    private string? SetPair(Column column, ReadOnlySpan<char> text)
    {
        if (DegreeText.Split(text.ToString()) is not var (latitude, longitude))
            return CellNumbers.IsBlank(text) ? null : "is not a latitude and a longitude, such as 52.5, 13.4";
        return cells.Read(column, longitude, isJsonNumber: true, out values[0])
            ?? cells.Read(column, latitude, isJsonNumber: true, out values[1]);
    }

    private string? SetNumber(Column column, ReadOnlySpan<char> text, bool isJsonNumber)
    {
        if (text.IsEmpty)
            return null;
        if (cells.Read(column, text, isJsonNumber, out double value) is { } cause)
            return cause;
        if (text[0] == '#' && !Interlocked.Exchange(ref hasErrorCells, true))
            Note?.Invoke($"{source}: a spreadsheet's error cells are taken for missing values; the first is in '{column.Name}'");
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

    private Counter Find(string name) => streams.Find(name) ?? streams.Add(name, new(name));

    private sealed record Counter(string Name)
    {
        public long Rows { get; set; }
    }
}
