using System.Text.RegularExpressions;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Places;
using RtsNet.Streams.Ingest.Reading;
using static RtsNet.Streams.Ingest.Proposing.Vocabulary;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>A log's latitudes and longitudes: the columns that give them, and each row's in degrees, or NaN.</summary>
internal sealed record Places(RawColumn[] Latitude, RawColumn[] Longitude, (double Latitude, double Longitude)[] Fixes)
{
    /// <summary>In metres: within this of an origin, its frame is true to 0.1 %.</summary>
    private const double LocalRadius = 400_000;

    /// <summary>The share of fixes that must be local. The rest may be wild.</summary>
    private const double LocalShare = 0.95;

    /// <summary>The degrees in a unit of the log's; null for ddmm.mmmm.</summary>
    public double? Scale { get; init; } = 1;

    /// <summary>-1 where a heading says that its numbers count south or west.</summary>
    public (int Latitude, int Longitude) Signs { get; init; } = (1, 1);

    /// <summary>What is only a guess, if anything is.</summary>
    public string? Doubt { get; init; }

    /// <summary>Whether some numbers are no degrees, and stand for no fix.</summary>
    public bool HasMarkers { get; init; }

    public RawColumn[] Columns => [.. Latitude.Union(Longitude)];

    /// <summary>Has the draft read them.</summary>
    public void Map(LogSurvey log)
    {
        // Degrees and minutes in one number reach to a hundred times as much.
        (int most, int size) = (Fixes.Any(fix => fix.Longitude > 180) ? 360 : 180, Scale is null ? 100 : 1);
        Source Of(RawColumn[] parts, int sign, int low, int high) =>
            new(parts) { Scale = sign * (Scale ?? 1), Valid = HasMarkers ? [size * low, size * high] : [] };
        log.Draft.Sources["latitude"] = Of(Latitude, Signs.Latitude, -90, 90);
        log.Draft.Sources["longitude"] = Of(Longitude, Signs.Longitude, -180, most);
        log.Draft.Places = this;
        if (Doubt is not null)
            log.Note($"guessed that {Doubt}; the model's 'columns' decide");
    }

    /// <summary>A latitude and a longitude that all streams can share, or null where the log spreads too far for one.</summary>
    public double[]? Origin()
    {
        (double Latitude, double Longitude)[] fixes = Array.FindAll(Fixes, fix => Math.Abs(fix.Latitude) < 89.99);
        if (fixes is [])
            return null;

        // A median is one of the log's own values, even where the track crosses the antimeridian.
        double Middle(IEnumerable<double> degrees) => Math.Round(degrees.Order().ElementAt(fixes.Length / 2), 3);
        (double north, double east) = (Middle(fixes.Select(fix => fix.Latitude)), Middle(fixes.Select(fix => fix.Longitude)));
        var middle = Place.At(north, east);
        int local = fixes.Count(fix => Place.At(fix.Latitude, fix.Longitude).ChordTo(middle) < LocalRadius);
        return local >= LocalShare * fixes.Length ? [north, east] : null;
    }
}

/// <summary>Finds latitudes and longitudes, by their headings or by how they are written.</summary>
internal static partial class PlaceChoice
{
    /// <summary>The share of a column's numbers that must be degrees. The rest stand for no fix.</summary>
    private const double ValidShare = 0.5;

    /// <summary>Of several pairs, one that moves and has the plainest headings.</summary>
    public static Places? Find(LogSurvey log)
    {
        RawColumn[] free = [.. log.All.Except(log.Taken).Where(column => column.Filled.Any())];
        static bool Written(RawColumn column, string sides) =>
            column.Filled.Take(20).All(cell => cell.Length > 5 && DegreeText.Side(cell) is { } side && sides.Contains(side));
        static string[] Rest(RawColumn column) => [.. column.Words.Where(word => !Latitude.IsIn(word) && !Longitude.IsIn(word))];
        IEnumerable<Places?> named =
            from north in free.Where(column => Latitude.IsIn(column) ? !Longitude.IsIn(column) : Written(column, "NS"))
            from east in free.Where(column => Longitude.IsIn(column) ? !Latitude.IsIn(column) : Written(column, "EW"))
            where !IsPart(log, north) && !IsPart(log, east)
            orderby north.Distinct + east.Distinct > 2 descending, Rest(north).SequenceEqual(Rest(east)) descending,
                Rest(north).Length + Rest(east).Length
            select Of(log, north, east);

        // GeoJSON has the longitude first. Other arrays say in their names which comes first.
        IEnumerable<Places?> arrays =
            from first in free
            where Vector().IsMatch(first.Heading)
            from second in free
            where
                second.Heading == (first.Heading[^1] == ']' ? $"{first.Heading[..^2]}1]" : $"{first.Heading[..^1]}1")
                && !Vector().Match(first.Heading).Groups["nested"].Success
            select Vector().Match(first.Heading).Groups["lat"].Success ? Of(log, first, second) : Of(log, second, first);
        IEnumerable<Places?> pairs =
            from column in free
            where
                column.Filled.Take(20).All(cell => DegreeText.Split(cell) is not null)
                && (column.Filled.First().Contains("POINT") || PairName().IsMatch(column.Heading))
            let cells = Array.ConvertAll(column.Cells, DegreeText.Split)
            select Checked(
                new([column], [column], [.. cells.Select(cell => (Parsed(cell?.Latitude), Parsed(cell?.Longitude)))])
            );
        return named.Take(16).Concat(arrays).Concat(pairs).FirstOrDefault(places => places is not null) ?? Unnamed(log);
    }

    /// <summary>With no header: two neighbours with five decimals, which move little for their size. The latitude is mostly first.</summary>
    private static Places? Unnamed(LogSurvey log)
    {
        bool Suits(RawColumn column) =>
            column.Heading == Headings.Numbered(Array.IndexOf(log.All, column) + 1)[^1]
            && log.Free.Contains(column)
            && column.Values.InterquartileRange() is > 0 and < 1 and double spread
            && Math.Abs(column.Values.Median()) is < 180 and double size
            && size > 20 * spread
            && 2 * column.Filled.Count(cell => cell.Length - cell.IndexOf('.') > 5) > column.Values.Length;
        var (north, east) = log.All.Zip(log.All.Skip(1)).FirstOrDefault(two => Suits(two.First) && Suits(two.Second));
        if (north is null)
            return null;
        (north, east) = Math.Abs(north.Values.Median()) > 90 ? (east, north) : (north, east);
        string doubt = $"{north.Heading} is the latitude and {east.Heading} the longitude";
        return Checked(new([north], [east], [.. north.Numbers.Zip(east.Numbers)]) { Doubt = doubt });
    }

    private static double Parsed(string? cell) => (cell is null ? null : DegreeText.Read(cell)) ?? double.NaN;

    private static Places? Of(LogSurvey log, RawColumn north, RawColumn east)
    {
        (RawColumn[] latitude, double[] y, int up) = Signed(log, north, "NS");
        (RawColumn[] longitude, double[] x, int right) = Signed(log, east, "EW");
        double[] given = [.. y.Concat(x).Where(value => double.IsFinite(value) && value != 0)];
        Places? With(double? scale)
        {
            double InDegrees(double value) => scale * value ?? DegreeText.FromMinutes(value);
            (double, double)[] fixes = [.. y.Select(InDegrees).Zip(x.Select(InDegrees))];
            return Checked(new(latitude, longitude, fixes) { Scale = scale, Signs = (up, right) });
        }

        // A scale is ruled out where it does not give degrees.
        bool areWhole = given.All(double.IsInteger),
            isGarmins = north.Stated(Semicircles) is not null || north.Words is ["position", "lat"];
        int power = Enumerable.Range(5, 5).FirstOrDefault(k => north.WordsAndUnit.Any(word => word.EndsWith($"e{k}", default)));
        (double? Scale, Hint Hint, bool Suits)[] scales =
        [
            (Radians.Size, Hint.Name, north.Stated(Radians) is not null),
            (1, Hint.Name, true),
            (null, Hint.Word, !areWhole && given.All(value => Math.Abs(value) % 100 <= 60)),
            (Semicircles.Size, Hint.Head, areWhole && isGarmins),
            (1 / Math.Pow(10, power), Hint.Head, areWhole && power > 0),
            (1e-7, Hint.Word, areWhole && Math.Abs(given.Median()) >= 1e5),
        ];
        Candidate<Places?>? best = (
            from each in scales
            where each.Suits
            let places = With(each.Scale)
            select new Candidate<Places?>(places, each.Hint, Candidates.Shown(places is not null, places is not null))
        ).Best();
        return best is { Heading: Hint.Word, Choice.Scale: not null } && With(1e-6) is not null
            ? best.Choice with { Doubt = "the positions are in ten millionths of a degree, and not in millionths" }
            : best?.Choice;
    }

    /// <summary>The columns of minutes and seconds that follow one of whole degrees.</summary>
    private static RawColumn[] PartsOf(LogSurvey log, RawColumn degrees)
    {
        RawColumn[] next = [.. log.All.SkipWhile(column => column != degrees).Take(3)];
        bool Follows(int i, Term part) =>
            i < next.Length
            && part.IsIn(next[i])
            && (Latitude.IsIn(next[i]) || Longitude.IsIn(next[i]))
            && next[i - 1].IsWhole
            && next[i].IsNumeric
            && next[i].Values.All(value => value is >= 0 and <= 60);
        return !Follows(1, Minutes) ? []
            : Follows(2, Seconds) ? next[1..]
            : [next[1]];
    }

    private static bool IsPart(LogSurvey log, RawColumn column) =>
        log.All.TakeWhile(other => other != column).TakeLast(2).Any(degrees => PartsOf(log, degrees).Contains(column));

    /// <summary>
    /// A column with those of its minutes, seconds and hemispheres, and each row's degrees. With no hemispheres, the sign is
    /// that of the only one in its heading.
    /// </summary>
    private static (RawColumn[], double[], int Sign) Signed(LogSurvey log, RawColumn column, string sides)
    {
        RawColumn[] parts = PartsOf(log, column);
        bool IsSide(string text) => DegreeText.Sign(text) != 0 && sides.Contains(char.ToUpperInvariant(text[0]));
        RawColumn? side = log
            .All.Where(other => other.Filled.Any() && other.Filled.All(IsSide))
            .Select(other => (Column: other, Away: Array.IndexOf(log.All, other) - Array.IndexOf(log.All, column)))
            .Where(other => other.Away == -1 || other.Away == parts.Length + 1 || Side().IsMatch(other.Column.Heading))
            .OrderBy(other => Math.Abs(other.Away - parts.Length - 1))
            .FirstOrDefault()
            .Column;
        double InDegrees(double number, int row) =>
            DegreeText.With(
                double.IsNaN(number) ? Parsed(column.Cells[row]) : number,
                DegreeText.Sign(side?.Cells[row]),
                parts.Zip(DegreeText.Shares, (part, share) => share * double.MaxNumber(0, part.Numbers[row])).Sum()
            );
        double[] values = [.. column.Numbers.Select(InDegrees)];
        int[] named = [.. column.WordsAndUnit.Where(IsSide).Select(word => DegreeText.Sign(word))];
        bool isUnsigned =
            side is null && !values.Any(value => value < 0) && column.Filled.Take(20).All(cell => DegreeText.Side(cell) is null);
        int sign = isUnsigned && named is not [] ? named.Max() : 1;
        return ([column, .. parts, .. side is null ? [] : (RawColumn[])[side]], [.. values.Select(x => sign * x)], sign);
    }

    /// <summary>Null unless most are degrees. The others become NaN, and so do the fixes that every reader takes for none.</summary>
    private static Places? Checked(Places places)
    {
        (double Latitude, double Longitude)[] given = Array.FindAll(places.Fixes, fix =>
            double.IsFinite(fix.Latitude + fix.Longitude) && fix != (0, 0) && fix != (91, 181)
        );
        static bool IsValid((double Latitude, double Longitude) fix) =>
            Math.Abs(fix.Latitude) <= 90 && fix.Longitude is >= -180 and <= 360 && fix != (0, 0);
        int valid = given.Count(IsValid);
        return valid < ValidShare * given.Length || places.Fixes.All(fix => double.IsNaN(fix.Latitude + fix.Longitude))
            ? null
            : places with
            {
                Fixes = Array.ConvertAll(places.Fixes, fix => IsValid(fix) ? fix : (double.NaN, double.NaN)),
                HasMarkers = valid < given.Length,
            };
    }

    [GeneratedRegex(
        @"(?<nested>\.[0-9]+\.0$)|(coordinates|lo?ng?_?lat|(?<lat>lat_?lo?ng?|gps_?coord))(\.0|\[0\])$",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex Vector();

    [GeneratedRegex("lat|loc|pos|coord|gps|geo|point", RegexOptions.IgnoreCase)]
    private static partial Regex PairName();

    [GeneratedRegex("lat|lon|hem|n.?s|e.?w", RegexOptions.IgnoreCase)]
    private static partial Regex Side();
}
