using System.Text.RegularExpressions;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>A column of a log that no model describes yet: its heading and its first cells.</summary>
internal sealed partial class RawColumn(string heading, string[] cells)
{
    /// <summary>In fewer rows, a column may count up or stand still by chance.</summary>
    public const int FewestRows = 10;

    /// <summary>The share of a column's cells with digits that must be numbers. Where each row is another reading, fewer will do.</summary>
    private const double NumericShare = 0.9,
        MixedShare = 0.3;

    public string Heading => heading;

    public string[] Cells => cells;

    /// <summary>Its cell in a row of units.</summary>
    public string Unit { get; init; } = "";

    /// <summary>What follows the number in each cell.</summary>
    public string Suffix { get; private set; } = "";

    /// <summary>Each row's number, or NaN, once they have been <see cref="Read"/>.</summary>
    public double[] Numbers { get; private set; } = [];

    /// <summary>The numbers that it has; none unless most of its cells are numbers.</summary>
    public double[] Values { get; private set; } = [];

    /// <summary>The heading's words in lower case, with those of its unit: <c>gps.LatitudeE7</c> has gps, latitude and e7.</summary>
    public string[] Words => field ??= WordsOf(heading);

    /// <summary>The words without the digits that end them.</summary>
    public IEnumerable<string> Stems => Words.Select(word => word.TrimEnd([.. "0123456789"])).Where(word => word != "");

    /// <summary>The heading's words, and those of the unit that stands elsewhere.</summary>
    public string[] WordsAndUnit => [.. Words, .. WordsOf(Suffix == "" ? Unit : Suffix)];

    /// <summary>The heading's last step, in lower case, without its unit or any punctuation.</summary>
    public string Name => field ??= string.Concat(WordsOf(WithoutUnit(heading).Split('.', '/').LastOrDefault(IsStep) ?? ""));

    public IEnumerable<string> Filled => cells.Where(cell => !CellNumbers.IsBlank(cell));

    public int Distinct => field = field > 0 ? field : Filled.Distinct().Count();

    /// <summary>Greater for a column that most rows have, and then for one that is less deeply nested.</summary>
    public (bool, int) Standing => (2 * Filled.Count() > cells.Length, -heading.Count(c => c == '.'));

    public bool IsNumeric => Values is not [];

    public bool IsWhole => IsNumeric && Values.All(double.IsInteger);

    public bool GoesForward => IsNumeric && Distinct > 1 && Steps(Values).Count(step => step >= 0) >= 0.9 * (Values.Length - 1);

    public bool CountsRows => cells.Length >= FewestRows && Numbers[0] is 0 or 1 && Steps(Numbers).All(step => step == 1);

    public static string[] WordsOf(string text) => [.. Word().Matches(text).Select(word => word.Value.ToLowerInvariant())];

    public static string WithoutUnit(string heading) => Brackets().Replace(heading, "");

    public static double[] Steps(double[] values) => [.. values.Zip(values.Skip(1), (a, b) => b - a)];

    public bool Has(params string[] words) => Array.Exists(Words, words.Contains);

    /// <summary>Whether the whole heading or its last step is one of some names.</summary>
    public bool IsNamed(params string[] names) => names.Contains(Name) || IsCalled(names);

    /// <summary>Whether the whole heading is one of some names.</summary>
    public bool IsCalled(params string[] names) => names.Contains(string.Concat(WordsOf(WithoutUnit(heading))));

    /// <summary>Whether a reader takes it for a model's name with no more said.</summary>
    public bool Folds(string name) => LogSettings.Fold(heading) == LogSettings.Fold(name);

    /// <summary>The first of some units that it states, in up to three words.</summary>
    public Unit? Stated(params Unit[] units)
    {
        string[] words = WordsAndUnit;
        IEnumerable<string> phrases =
            words.SelectMany((_, at) => Enumerable.Range(1, 3).Select(count => string.Concat(words.Skip(at).Take(count))));
        return Array.Find(units, unit => unit.Words.Intersect(phrases).Any());
    }

    public void Read(NumberText numbers)
    {
        string[] units = [.. Filled.Take(50).Select(cell => WithUnit().Match(cell).Groups["unit"].Value).Distinct()];
        Suffix = units is [var only] ? only : "";
        Numbers = Array.ConvertAll(cells, cell =>
            (cell.EndsWith(Suffix, StringComparison.Ordinal) ? cell.AsSpan(..^Suffix.Length).Trim() : cell) is var text
            && text.ContainsAnyInRange('0', '9')
            && numbers.Read(text, out double value) is null
            && double.IsFinite(value)
                ? value
                : double.NaN
        );
        double[] values = Array.FindAll(Numbers, double.IsFinite);
        double share = Vocabulary.ReadingValue.IsNameOf(this) ? MixedShare : NumericShare;
        Values = values.Length >= share * Filled.Count(cell => cell.Any(char.IsDigit)) ? values : [];
    }

    private static bool IsStep(string step) => step.Length > 0;

    [GeneratedRegex(@"(\p{Lu}+(?!\p{Ll})|\p{Lu}?[\p{Ll}\p{Lo}\p{Lm}]+|\p{L})\p{Nd}*|\p{Nd}+")]
    private static partial Regex Word();

    [GeneratedRegex(@"\s*[(\[][^)\]]*[)\]]\s*$")]
    private static partial Regex Brackets();

    /// <summary>A number and its unit. A hemisphere is none, and a name such as 3a needs the space or a fraction to pass for one.</summary>
    [GeneratedRegex(@"^[-+]?[0-9]+([.,][0-9]+\s*|\s+|(?=[°%]))(?![NSEW]$)(?<unit>[\p{L}°%][\p{L}°%/²³]{0,5})$")]
    private static partial Regex WithUnit();
}
