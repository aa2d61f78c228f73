using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Text.RegularExpressions;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Reads one log's numbers, with a short cut for the plain decimals that most logs hold.</summary>
/// <param name="decimalComma">Whether the decimal mark is a comma, where the model says.</param>
internal sealed partial class NumberText(bool? decimalComma)
{
    public const int MaxDigits = 19;

    private static ReadOnlySpan<double> PowersOfTen =>
        [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19];

    public static NumberText Plain { get; } = new(false);

    /// <summary>Null until the model, or a number that can be read only one way, has shown it.</summary>
    public bool? DecimalComma { get; private set; } = decimalComma;

    public static bool MayBeGrouped(string text) => CommaGroups().IsMatch(text) || PointGroups().IsMatch(text);

    /// <summary>Learns the decimal mark from a number such as 0,5 or 1.25, which cannot be one with a thousands separator.</summary>
    public void Survey(ReadOnlySpan<char> text)
    {
        if (
            DecimalComma is null
            && text.LastIndexOfAny('.', ',') is >= 0 and int mark
            && OneMark().IsMatch(text)
            && !(text[mark] == ',' ? CommaGroups() : PointGroups()).IsMatch(text)
        )
        {
            DecimalComma = text[mark] == ',';
        }
    }

    /// <summary>Gives why the text is no number, or null where it is one.</summary>
    public string? Read(ReadOnlySpan<char> text, out double value)
    {
        int end = 0;
        bool isShort = TryShort(text, ref end, out value) && end == text.Length && !(DecimalComma == true && text.Contains('.'));
        return isShort ? null : ReadInFull(text, out value);
    }

    private string? ReadInFull(ReadOnlySpan<char> text, out double value)
    {
        if (DecimalComma != true && double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value))
            return null;
        decimal? seconds = Duration(text);
        value = (double)(seconds ?? 0);
        if (seconds is not null)
            return null;
        string? doubt = Normalise(text.ToString(), out string normal);
        normal = normal.Replace("inf", "Infinity", StringComparison.OrdinalIgnoreCase);
        bool isNumber = doubt is null && double.TryParse(normal, NumberStyles.Float, CultureInfo.InvariantCulture, out value);
        return isNumber ? null : doubt ?? "is not a number";
    }

    /// <summary>The seconds in an ISO 8601 duration with no years or months, such as PT1.5S. Null for any other text.</summary>
    public static decimal? Duration(ReadOnlySpan<char> text) =>
        text is ['P', ..] or ['-', 'P', ..] && IsoDuration().Match(text.ToString()) is { Success: true } span
            ? (text[0] == '-' ? -1 : 1) * Seconds(span)
            : null;

    /// <summary>The seconds in a match's groups d, h, m and s.</summary>
    public static decimal Seconds(Match span)
    {
        decimal Part(string name) => decimal.Parse($"0{span.Groups[name]}", CultureInfo.InvariantCulture);
        return (Part("d") * 86_400) + (Part("h") * 3600) + (Part("m") * 60) + Part("s");
    }

    /// <summary>The number with an ASCII sign, a decimal point and no separators. Gives why that is in doubt, or null.</summary>
    public string? Normalise(string text, out string normal)
    {
        normal = SpaceInNumber().Replace(text.Replace('−', '-'), "");
        Survey(normal);
        (char thousands, Regex groups) = DecimalComma == true ? ('.', PointGroups()) : (',', CommaGroups());
        if (
            normal.Contains(thousands)
            && (OneMark().IsMatch(normal) || groups.IsMatch(normal))
            && (DecimalComma is null || !groups.IsMatch(normal))
        )
        {
            return DecimalComma is null
                ? "may have a decimal comma or a thousands separator; set columns.decimal in the model to comma or point"
                : $"has no decimal {(DecimalComma == true ? "comma" : "point")}, as other numbers here do; see columns.decimal";
        }

        normal = (groups.IsMatch(normal) ? normal.Replace($"{thousands}", "", StringComparison.Ordinal) : normal).Replace(
            DecimalComma == true ? ',' : '.',
            '.'
        );
        return null;
    }

    /// <summary>Digits below 2⁵³ and such a power of ten are both exact doubles, so their quotient is correctly rounded.</summary>
    public static double Exact(ulong digits, int decimals) => (long)digits / PowersOfTen[decimals];

    /// <summary>Moves past a plain decimal in bytes or characters. False where there is none, or it has too many digits.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryShort<T>(ReadOnlySpan<T> text, ref int at, out double value)
        where T : IBinaryInteger<T>
    {
        int minus = Code(text, at) == '-' ? 1 : 0;
        at += minus;
        bool isShort = TryDigits(text, ref at, out ulong digits, out int decimals) && digits < 1UL << 53;
        value = isShort ? (1 - (2 * minus)) * Exact(digits, decimals) : 0;
        return isShort;
    }

    /// <summary>The same for one with no sign that is written just as it prints, and so needs no text of its own.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static decimal? Decimal<T>(ReadOnlySpan<T> text, ref int at, out ulong digits)
        where T : IBinaryInteger<T>
    {
        bool startsOddly = Code(text, at) == '.' || (Code(text, at) == '0' && Code(text, at + 1) - '0' <= 9);
        return TryDigits(text, ref at, out digits, out int decimals) && !startsOddly && Code(text, at - 1) != '.'
            ? new decimal((int)digits, (int)(digits >> 32), 0, false, (byte)decimals)
            : null;
    }

    /// <summary>Moves past up to 19 digits with at most one point among them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool TryDigits<T>(ReadOnlySpan<T> text, ref int position, out ulong digits, out int decimals)
        where T : IBinaryInteger<T>
    {
        (int start, int at, int point, ulong sum) = (position, position, -1, 0);
        for (uint digit; (digit = Code(text, at) - '0') <= 9; at++)
            sum = (sum * 10) + digit;
        if (Code(text, at) == '.')
        {
            point = at++;
            for (uint digit; (digit = Code(text, at) - '0') <= 9; at++)
                sum = (sum * 10) + digit;
        }

        (position, digits, decimals) = (at, sum, point < 0 ? 0 : at - 1 - point);
        return at - start - (point < 0 ? 0 : 1) is > 0 and <= MaxDigits;
    }

    /// <summary>A character, or 0 beyond the end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static uint Code<T>(ReadOnlySpan<T> text, int at)
        where T : IBinaryInteger<T> => (uint)at < (uint)text.Length ? uint.CreateTruncating(text[at]) : 0;

    /// <summary>A number whose last point or comma could be its decimal mark.</summary>
    [GeneratedRegex(@"^[-+−]?([0-9]*[.,]|[0-9]{1,3}(\.[0-9]{3})+,|[0-9]{1,3}(,[0-9]{3})+\.)[0-9]+([eE][-+]?[0-9]+)?$")]
    private static partial Regex OneMark();

    [GeneratedRegex(@"^[-+−]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?$")]
    private static partial Regex CommaGroups();

    [GeneratedRegex(@"^[-+−]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?$")]
    private static partial Regex PointGroups();

    [GeneratedRegex(
        @"^-?P(?=T?[0-9])((?<d>[0-9]{1,7})D)?(T((?<h>[0-9]{1,9})H)?((?<m>[0-9]{1,9})M)?((?<s>[0-9]{1,14}(\.[0-9]{1,12})?)S)?)?$"
    )]
    private static partial Regex IsoDuration();

    /// <summary>A space or an apostrophe between thousands.</summary>
    [GeneratedRegex(@"(?<=[0-9])[ \u00A0\u202F'’](?=[0-9]{3}([^0-9]|$))")]
    private static partial Regex SpaceInNumber();
}
