using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>The rows of one stream. They may be added in any order, and are sorted by time when they are smoothed.</summary>
public sealed class Series
{
    private readonly RowFields fields;
    private readonly int stride;

    /// <summary>Set where rows are added by a program, and so have yet to be admitted.</summary>
    private readonly Model? model;
    private Timestamp[] times = [];

    /// <summary>For each row its <see cref="RowFields"/>, then the time since the row before.</summary>
    private double[] values = [];
    private bool ordered = true;

    /// <summary>Creates an empty series. Only a <paramref name="labelled"/> one can hold ground truth.</summary>
    public Series(Model model, string name = "", bool labelled = false)
        : this(RowFields.Of(model, labelled), name) => this.model = model;

    internal Series(RowFields fields, string name) => (this.fields, stride, Name) = (fields, fields.Width + 1, name);

    /// <summary>The stream's name.</summary>
    public string Name { get; }

    /// <summary>The number of rows.</summary>
    public int Count { get; private set; }

    /// <summary>This stream's own <c>initial.mean</c>. A NaN leaves that state to the model.</summary>
    public IReadOnlyList<double>? InitialMean { get; set; }

    /// <summary>Training never has streams of one group, such as the tracks of one video, on both sides of a split.</summary>
    public string? Group { get; set; }

    internal RowFields Fields => fields;

    internal bool IsOrdered => ordered;

    /// <summary>The time of the last row that was dropped from the front, if any was.</summary>
    internal decimal? TimeBefore { get; set; }

    /// <summary>Where the rows have been spread: how long after <see cref="TimeBefore"/> that row was taken.</summary>
    internal double Lead { get; set; }

    /// <summary>Which run of its stream this is, from 0. A clock that steps back starts the next.</summary>
    internal int Run { get; set; }

    /// <summary>For each row, how many identical rows of its log were left out. Each is owed a copy of its estimate. Null where none were.</summary>
    /// <remarks>It is −1 for a row whose estimate is not wanted at all.</remarks>
    internal int[]? Repeats { get; set; }

    /// <summary>Whether the rows of a geographic stream have been laid on its plane. Its estimates then stay there too.</summary>
    internal bool IsDeveloped { get; set; }

    /// <summary>In developed rows, the metres in a step of the grid that the stream's fixes have lain on so far; 0 where that is finer than 1e-6 degrees or unknown.</summary>
    internal (double East, double North) Resolution { get; set; }

    /// <summary>Adds a row. NaN is missing, and so is all of a span that is left empty.</summary>
    /// <param name="time">When the row was taken.</param>
    /// <param name="observations">A reading for each of the model's observations. Assumptions may be left out, and read 0 where
    /// they hold. With an <c>origin</c> a fix is in metres, and not in degrees: see <see cref="Model.FromDegrees"/>.</param>
    /// <param name="inputs">The controls that acted since the row before. A missing one keeps its last value.</param>
    /// <param name="deviations">Each reading's own standard deviation.</param>
    /// <param name="truth">The true state, in a labelled series.</param>
    /// <exception cref="ArgumentException">A span has the wrong length, or a value is out of range.</exception>
    public void Add(
        Timestamp time,
        ReadOnlySpan<double> observations,
        ReadOnlySpan<double> inputs = default,
        ReadOnlySpan<double> deviations = default,
        ReadOnlySpan<double> truth = default
    )
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(Math.Abs(time.Seconds), Timestamp.Largest, nameof(time));
        Span<double> row = stackalloc double[fields.Width];
        row.Fill(double.NaN);
        bool lacksAssumptions = observations.Length == fields.Observations.Size - model?.Assumptions.Length;
        Fill(row, lacksAssumptions ? new(0, observations.Length) : fields.Observations, observations, nameof(observations));
        Fill(row, fields.Deviations, deviations, nameof(deviations));
        Fill(row, fields.Inputs, inputs, nameof(inputs));
        Fill(row, fields.Truth, truth, nameof(truth));
        if (model is not null && RowRules.Admit(model, fields, row, inDegrees: model.Frame is null) is { } cause)
            throw new ArgumentException($"With no origin, a place is a longitude and then a latitude: {cause}.");
        AddRow(time, row);
    }

    internal Timestamp Time(int row) => times[row];

    /// <summary>Seconds since the row before; NaN for a stream's first row.</summary>
    internal double Interval(int row) => values[(row * stride) + stride - 1];

    /// <summary>Sets a row's <see cref="Interval"/> to something finer than its time shows. Sorting undoes that.</summary>
    internal void Space(int row, double interval) => values[(row * stride) + stride - 1] = interval;

    /// <summary>So long after a whole second a row was taken, though no longer than that second lasts.</summary>
    internal static decimal? Within(decimal? second, double offset) => second + Math.Round((decimal)Math.Min(offset, 0.999), 6);

    /// <summary>When a row was taken, given when the one before it was. That is its time, unless it has been spread.</summary>
    internal Timestamp Instant(int row, decimal? before) =>
        times[row].Seconds is var stamp && (before > stamp || (before == stamp && Interval(row) > 0))
            ? new(Within(stamp, (double)(before.Value - stamp) + Interval(row))!.Value)
            : times[row];

    internal ReadOnlySpan<double> Row(int row) => values.AsSpan(row * stride, stride - 1);

    /// <summary>Up to so many rows from one on, each followed by its <see cref="Interval"/>.</summary>
    internal ReadOnlySpan<double> Packed(int row, int most) => values.AsSpan(row * stride, Math.Min(most, Count - row) * stride);

    /// <summary>A row to change in place.</summary>
    internal Span<double> Edit(int row) => values.AsSpan(row * stride, stride - 1);

    internal ReadOnlySpan<double> Observations(int row) => Part(row, fields.Observations);

    internal ReadOnlySpan<double> Deviations(int row) => Part(row, fields.Deviations);

    internal ReadOnlySpan<double> Inputs(int row) => Part(row, fields.Inputs);

    internal ReadOnlySpan<double> Truth(int row) => Part(row, fields.Truth);

    internal bool IsObserved(int row) => Observations(row).ContainsAnyExcept(double.NaN);

    internal bool IsLabelled(int row) => Truth(row).ContainsAnyExcept(double.NaN);

    /// <summary>How many rows have a time.</summary>
    internal int CountAt(decimal time)
    {
        int count = 0;
        for (int row = 0; row < Count && !(ordered && times[row].Seconds > time); row++)
            count += times[row].Seconds == time ? 1 : 0;
        return count;
    }

    internal int[] LabelledRows() => [.. Enumerable.Range(0, Count).Where(IsLabelled)];

    /// <summary>Adds a row that has been checked.</summary>
    internal void AddRow(Timestamp time, ReadOnlySpan<double> row)
    {
        if (Count == times.Length)
            Resize(Math.Max(4, Count + (Count < 1024 ? Count : Count / 2)));
        times[Count] = time;
        row.CopyTo(values.AsSpan(Count * stride));
        ordered &= !(SetInterval(Count++) < 0);
    }

    /// <summary>Sorts this series, and makes sure that it was made for a model like this one.</summary>
    internal Series OrderedFor(Model model)
    {
        if (
            fields != RowFields.Of(model, fields.Truth.Size > 0)
            || (InitialMean?.Count ?? model.States.Count) != model.States.Count
        )
        {
            throw new ArgumentException(
                $"The series '{Name}' does not have this model's numbers of states, observations and inputs."
            );
        }
        if (InitialMean?.Where((value, i) => !double.IsNaN(value) && model.Geography?.CanStart(i) == false).Any() == true)
            throw new ArgumentException($"The initial mean of the series '{Name}' {Geography.NeedsOrigin}.");
        Order();
        return this;
    }

    /// <summary>Sorts by time. Rows of equal time keep their order.</summary>
    internal void Order()
    {
        if (!ordered)
            Sort();
    }

    /// <summary>Becomes some rows of a series with the same fields, which may be this one, in the memory that it has.</summary>
    internal void CopyFrom(Series source, int offset, int count)
    {
        if (times.Length < count)
            Resize(Math.Max(count, times.Length + (times.Length / 2)));
        TimeBefore = offset > 0 ? source.times[offset - 1].Seconds : source.TimeBefore;
        source.times.AsSpan(offset, count).CopyTo(times);
        source.values.AsSpan(offset * stride, count * stride).CopyTo(values);
        (Count, ordered, Run, InitialMean, Repeats) = (count, source.ordered || count == 0, source.Run, source.InitialMean, null);
    }

    private void Sort()
    {
        (Timestamp[] oldTimes, double[] oldValues) = (times, values);
        (times, values) = (new Timestamp[oldTimes.Length], new double[oldValues.Length]);
        foreach ((int row, int source) in Enumerable.Range(0, Count).OrderBy(source => oldTimes[source].Seconds).Index())
        {
            times[row] = oldTimes[source];
            oldValues.AsSpan(source * stride, stride).CopyTo(values.AsSpan(row * stride));
            SetInterval(row);
        }

        ordered = true;
    }

    /// <summary>A copy of some rows, as part of the same stream or under another name.</summary>
    internal Series Slice(int offset, int count, string? name = null) =>
        new(fields, name ?? Name)
        {
            times = times[offset..(offset + count)],
            values = values[(offset * stride)..((offset + count) * stride)],
            Count = count,
            ordered = ordered,
            Run = Run,
            Group = Group,
            IsDeveloped = IsDeveloped,
            Resolution = Resolution,
            InitialMean = InitialMean,
            TimeBefore = offset > 0 ? times[offset - 1].Seconds : TimeBefore,
        };

    /// <summary>The same rows, in a group.</summary>
    internal Series InGroup(string group)
    {
        var copy = (Series)MemberwiseClone();
        copy.Group = group;
        return copy;
    }

    /// <summary>Forgets the first rows of an ordered series, and gives back memory that the rest does not need.</summary>
    internal void Drop(int count)
    {
        if (count == 0)
            return;
        CopyFrom(this, count, Count - count);
        if (times.Length > (2 * Count) + 16)
            Resize(Count + 16);
    }

    private ReadOnlySpan<double> Part(int row, Field field) => values.AsSpan((row * stride) + field.Offset, field.Size);

    private double SetInterval(int row) =>
        values[(row * stride) + stride - 1] = (row > 0 ? times[row - 1].Seconds : TimeBefore) is { } before
            ? Timestamp.Between(before, times[row].Seconds)
            : double.NaN;

    private void Resize(int capacity)
    {
        Array.Resize(ref times, capacity);
        double[] old = values;
        values = GC.AllocateUninitializedArray<double>(checked(capacity * stride));
        old.AsSpan(0, Math.Min(old.Length, values.Length)).CopyTo(values);
    }

    private void Fill(Span<double> row, Field field, ReadOnlySpan<double> source, string name)
    {
        if (!source.IsEmpty && source.Length != field.Size)
            throw new ArgumentException($"Expected {field.Size} values, not {source.Length}.", name);
        for (int i = 0; i < source.Length; i++)
        {
            row[field.Offset + i] = fields.Objection(field.Offset + i, source[i]) is { } objection
                ? throw new ArgumentException($"The value {source[i]} at index {i} {objection}.", name)
                : source[i];
        }
    }
}
