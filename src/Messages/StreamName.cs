using System.Buffers;
using System.Globalization;

namespace RtsNet.Streams.Messages;

/// <summary>The service's rule for names. A name has no <c>%</c>, so it is plain whether some text has been escaped.</summary>
internal static class StreamName
{
    public const string Default = "default";
    public const string Rule =
        "use 1 to 128 letters, digits, inner spaces and _ . : - / @ + ( ) ', starting with a letter, a digit, _, @ or +";

    /// <summary>What would be more than text in a topic or a URL, or would need quoting there.</summary>
    private static readonly SearchValues<char> Escaped = SearchValues.Create(" /@+()'");

    public static bool IsValid(ReadOnlySpan<char> name)
    {
        foreach (char c in name)
        {
            bool isMark = char.GetUnicodeCategory(c) is UnicodeCategory.NonSpacingMark or UnicodeCategory.SpacingCombiningMark;
            if (!char.IsLetterOrDigit(c) && !isMark && c is not ('_' or '.' or ':' or '-') && !Escaped.Contains(c))
                return false;
        }

        return name is [char first, ..]
            && (char.IsLetterOrDigit(first) || first is '_' or '@' or '+')
            && name is { Length: <= 128 } and not [.., ' '];
    }

    /// <summary>A name as one level of a topic.</summary>
    public static string Escape(string name) =>
        name.AsSpan().ContainsAny(Escaped) ? string.Concat(name.Select(c => Escaped.Contains(c) ? $"%{(int)c:X2}" : $"{c}")) : name;

    /// <summary>The name in a topic or a path, whether it was escaped or not.</summary>
    public static string Unescape(string text) => Uri.UnescapeDataString(text);

    /// <summary>Why some text is no name, or null where it is one.</summary>
    public static string? Objection(string text) =>
        IsValid(text) ? null : $"{Estimation.InputException.Quote(text)} cannot be a stream's name: {Rule}";
}
