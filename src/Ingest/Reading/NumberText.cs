using System.Globalization;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Reads numbers, with a short cut for the plain decimals that most logs hold.</summary>
internal static class NumberText
{
    private const int MaxDigits = 19;

    private static readonly double[] PowersOfTen = [.. Enumerable.Range(0, MaxDigits + 1).Select(k => (double)System.Numerics.BigInteger.Pow(10, k))];

    public static bool TryParse(ReadOnlySpan<char> text, out double value)
    {
        // Digits below 2⁵³ and such a power of ten are both exact doubles, so their quotient is correctly rounded.
        bool negative = text.StartsWith('-');
        if (!TryDigits(negative ? text[1..] : text, out ulong digits, out int decimals) || digits >= 1UL << 53)
            return double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value);
        value = (negative ? -1.0 : 1.0) * (long)digits / PowersOfTen[decimals];
        return true;
    }

    /// <summary>Reads up to 19 digits with at most one point among them, and nothing else.</summary>
    public static bool TryDigits(ReadOnlySpan<char> text, out ulong digits, out int decimals)
    {
        (digits, decimals) = (0, 0);
        (ulong sum, int point) = (0, -1);
        for (int i = 0; i < text.Length; i++)
        {
            if (char.IsAsciiDigit(text[i]))
                sum = (sum * 10) + (uint)(text[i] - '0');
            else if (text[i] == '.' && point < 0)
                point = i;
            else
                return false;
        }

        (digits, decimals) = (sum, point < 0 ? 0 : text.Length - 1 - point);
        return text.Length - (point < 0 ? 0 : 1) is > 0 and <= MaxDigits;
    }
}
