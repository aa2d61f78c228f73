using System.Text.RegularExpressions;
using MathNet.Numerics.Statistics;
using static RtsNet.Streams.Ingest.Proposing.Candidates;
using static RtsNet.Streams.Ingest.Proposing.RawColumn;
using static RtsNet.Streams.Ingest.Proposing.Vocabulary;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Tells the columns that are no plain level, by their values in each stream's order and by their headings.</summary>
internal static partial class ColumnKinds
{
    public const string Amounts = "amounts for each interval";

    /// <summary>A log may round a turn up by this factor. A step of this share of a turn went round the other way.</summary>
    private const double Rounded = 1.003,
        Wrapping = 0.75;

    /// <summary>So few multiples of one unit are counts of chance events.</summary>
    private const int SmallCount = 8;

    /// <summary>
    /// The mean step over the mean value. Below the first, a column is a level whatever it is called. Amounts that owe nothing
    /// to their neighbours, as showers do, have 1 to 2.
    /// </summary>
    private const double Steady = 0.2,
        Erratic = 0.9;

    /// <summary>A flag has so many values at most. With more than a few, it stays the same in most rows.</summary>
    private const int MostCodes = 16,
        FewCodes = 4;

    /// <summary>A smoother may take so many wild readings in a row for a step. It rejects fewer by itself.</summary>
    private const int LongRun = 5;

    /// <summary>A marker lies this share of itself from the readings. A pressure of 999 beside 1001 does not.</summary>
    private const double Apart = 0.02;

    /// <summary>A level that wanders over a wide range still does not leap by so many of its long steps.</summary>
    private const double Abrupt = 10;

    /// <summary>
    /// The numbers that repeat and lie apart from all others, from the outside in. Those that are spelled as markers are stand
    /// for a missing one, and so does 0 where the quantity cannot drop to it. The rest may be either.
    /// </summary>
    public static IEnumerable<(double Value, bool IsMissing)> Outcasts(double[] values, bool mayDrop)
    {
        for (int found = 0; found < FewCodes && values is not []; found++)
        {
            if (Array.FindAll([values.Max(), values.Min()], end => IsApart(end, values)) is not [double outcast, ..])
                break;
            yield return (outcast, Marker().IsMatch(Draft.Yaml(outcast)!) || (outcast == 0 && !mayDrop));
            values = Array.FindAll(values, value => value != outcast);
        }
    }

    /// <summary>An angle's unit, or null for any other reading.</summary>
    public static Unit? AngleUnit(RawColumn column, double[] values)
    {
        // The angle's word comes last but for qualifiers, which leaves out a yaw rate and a bearing's temperature.
        bool isDirection = Direction.In(column) >= Hint.Head || Direction.Names.Contains(string.Concat(column.Stems)),
            isNamed = isDirection || Angle.In(column) >= Hint.Head,
            inDegrees = column.Stated(Degrees) is not null || column.Heading.Contains('°'),
            fits = values.All(value => Math.Abs(value) <= 360 * Rounded);

        // Small numbers that never wrap come to no harm as degrees, and would if they were degrees taken for radians.
        bool wrapsEarly = !inDegrees && !values.All(double.IsInteger) && Wraps(values, Math.Tau, isNamed);
        Candidate<Unit>[] units =
        [
            new(Radians, isDirection && column.Stated(Radians) is not null ? Hint.Name : Hint.None, Shown(wrapsEarly, fits)),
            new(Degrees, isDirection ? Hint.Head : Hint.None, Shown(Wraps(values, 360, isNamed), fits)),
        ];
        return units.Best()?.Choice;
    }

    /// <summary>
    /// What a column is that has no noise to remove, or null for a reading. One that is alone is wanted smoothed.
    /// </summary>
    public static string? Exact(RawColumn column, double[] values, bool isAlone)
    {
        (double[] steps, int distinct) = (Steps(values), values.Distinct().Count());
        bool areWhole = values.All(double.IsInteger),
            rises = distinct > 2 && steps.Count(step => step < 0) <= 0.02 * steps.Length,
            countsRows = areWhole && steps.Count(1) > (0.9 * steps.Length) + 2,
            accumulates = distinct > FewestRows && steps.Contains(0) && steps.Distinct().Count() > FewCodes;
        bool isBinary = distinct == 2 && values.Length >= FewestRows && values.Contains(0) && !Counter.IsIn(column),
            isNumbered = column.Words is [.., "id" or "code"] or [_, .., "no"],
            holds = distinct <= FewCodes || (distinct <= MostCodes && 2 * steps.Count(0) > steps.Length);
        Hint HintOf(Term term) => ReadingValue.IsNameOf(column) ? Hint.None : term.In(column);
        Candidate<string>[] kinds =
        [
            new("a flag or an id", HintOf(Flag), Shown(isBinary && !isAlone, areWhole && (holds || isNumbered))),
            new("a counter", HintOf(Counter), Shown((countsRows || accumulates) && !isAlone, rises)),
            new("a quality score", HintOf(Quality), Shown(false, !isAlone)),
            new(Amounts, HintOf(Amount), AreAmounts(values, steps)),
        ];
        return kinds.Best()?.Choice;
    }

    /// <summary>A number that could well be a reading must last, and lie further off than the others range or ever leap.</summary>
    private static bool IsApart(double end, double[] values)
    {
        bool isSure = Marker().Match(Draft.Yaml(end)!).Groups["sure"].Success;
        if (isSure ? values.Count(end) < 2 : values.IndexOf([.. Enumerable.Repeat(end, LongRun)]) < 0)
            return false;
        double[] rest = Array.FindAll(values, value => value != end);
        (double low, double high) = (rest.Minimum(), rest.Maximum());
        double longStep = Steps(rest).Select(Math.Abs).Where(step => step > 0).Quantile(0.95),
            spread = isSure ? rest.InterquartileRange() / 2 : Math.Min(high - low, Abrupt * longStep);
        return Math.Max(low - end, end - high) > Math.Max(spread, Apart * Math.Abs(end))
            && (isSure || rest.Distinct().Count() > FewCodes);
    }

    /// <summary>
    /// Amounts differ in size, which tells them from a level that drops out to 0. One negative number may stand for a trace.
    /// Small counts have a rate worth estimating, unless they are so rare that the smoother takes them for outliers.
    /// </summary>
    private static Evidence AreAmounts(double[] values, double[] steps)
    {
        double[] some = Array.FindAll(values, value => value > 0);
        (double least, double roughness) = (some.Minimum(), steps.Sum(Math.Abs) / some.Sum());
        bool IsSmallCount(double value) => value / least < SmallCount && Math.Abs(Math.IEEERemainder(value / least, 1)) < 0.01;
        bool hasZeros = values.Contains(0),
            areSparse = 2 * some.Length < values.Length,
            vary = some.InterquartileRange() > some.Median() / 2;
        return Shown(
            hasZeros && values.Length >= FewestRows && roughness > Erratic && (areSparse || vary),
            some is not []
                && values.Where(value => value < 0).Distinct().Count() <= (hasZeros ? 1 : 0)
                && (roughness > Steady || areSparse)
                && !(hasZeros && some.All(IsSmallCount) && Proof.KeepsTotal(values))
        );
    }

    /// <summary>With no name to say so, an angle must come as near to both ends of its range as its steps are long.</summary>
    private static bool Wraps(double[] values, double turn, bool isNamed)
    {
        double[] steps = Array.ConvertAll(Steps(values), Math.Abs);
        (double low, double high, double half) = (values.Minimum(), values.Maximum(), Rounded * turn / 2);
        if (!steps.Any(step => step > Wrapping * turn) || low < -half || high > (low < 0 ? half : 2 * half))
            return false;
        double usual = steps.Select(step => Math.Abs(Math.IEEERemainder(step, turn))).Median();
        bool VariesAt(double end) => values.Where(value => Math.Abs(value - end) < turn / 4).Distinct().Count() > 2;
        return isNamed || (usual < turn / 8 && turn - (high - low) <= 1.5 * usual && VariesAt(low) && VariesAt(high));
    }

    /// <summary>
    /// Nines, the ends of the integer types with the point anywhere, the huge fill values of floating point, and what a
    /// DS18B20 gives at power-up or when it is cut off, in Celsius and Fahrenheit.
    /// </summary>
    [GeneratedRegex(
        """
        ^((?<sure>-?[67]?999+(\.9+|\.25)?|-99(\.9+)?|-200|-?(32\.?7\.?6\.?[78]|65\.?5\.?3\.?5|214748364[78]|4294967295)
        |.*E\+(3[0-9]|308))|-1|99(\.9+)?|-?9\.99+|-12[78]|255|1?85|-196\.6)$
        """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture
    )]
    private static partial Regex Marker();
}
