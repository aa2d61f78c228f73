using System.Text.RegularExpressions;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>A log's columns, and the roles that they have been given in a draft.</summary>
internal sealed partial class LogSurvey(Preview preview, Action<string> note)
{
    private static readonly string[] Reserved =
        ["pi", "dt", "fit", "time", "stream", "date", .. LogSettings.Keys, .. LogSettings.FurtherKeys];

    public Preview Preview => preview;

    public RawColumn[] All => preview.Columns;

    public Action<string> Note => note;

    public int Count => All[0].Cells.Length;

    /// <summary>The numeric columns that may be readings.</summary>
    public List<RawColumn> Free { get; } = [.. preview.Columns.Where(column => column.IsNumeric)];

    /// <summary>The columns that give the time or the stream.</summary>
    public HashSet<RawColumn> Taken { get; } = [];

    /// <summary>Why some columns are not used.</summary>
    public Dictionary<RawColumn, string> Reasons { get; } = [];

    /// <summary>Each stream's rows in time order, once the streams are known.</summary>
    public int[][] Streams { get; set; } = [];

    public Draft Draft { get; } = new(preview);

    /// <summary>A heading as a name in a model: without its unit, in lower case.</summary>
    public static string Identifier(string heading) =>
        NotWord().Replace(RawColumn.WithoutUnit(heading), "_").Trim('_').ToLowerInvariant()
            is [char first, ..] name
            ? char.IsDigit(first) || Reserved.Contains(name)
                ? $"c_{name}"
                : name
            : "value";

    /// <summary>Gives columns the role of the time or the stream.</summary>
    public void Take(string role, params RawColumn[] parts)
    {
        Draft.Sources[role] = new(parts);
        Taken.UnionWith(parts);
        Free.RemoveAll(parts.Contains);
    }

    public void LeaveOut(IEnumerable<RawColumn> columns, string why)
    {
        foreach (RawColumn column in columns.ToArray())
        {
            Free.Remove(column);
            Reasons.TryAdd(column, why);
        }
    }

    public RawColumn? Numeric(params string[] names) => Free.Find(column => column.IsCalled(names));

    /// <summary>A column's numbers that <see cref="ColumnKinds.Outcasts"/> gives. No position drops to 0.</summary>
    public IEnumerable<(double Value, bool IsMissing)> Outcasts(RawColumn column, bool isPosition = false) =>
        ColumnKinds.Outcasts(InOrder(column), mayDrop: !isPosition && !Vocabulary.NeverZero.IsIn(column));

    /// <summary>A column's numbers without its markers, stream after stream.</summary>
    public double[] Readings(RawColumn column)
    {
        double[] markers = [.. Outcasts(column).Where(each => each.IsMissing).Select(each => each.Value)];
        return Array.FindAll(InOrder(column), value => !markers.Contains(value));
    }

    private double[] InOrder(RawColumn column) =>
        [.. Streams.SelectMany(rows => rows).Select(row => column.Numbers[row]).Where(double.IsFinite)];

    [GeneratedRegex(@"[^\p{L}\p{Nd}]+")]
    private static partial Regex NotWord();
}
