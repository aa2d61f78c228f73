namespace RtsNet.Streams.Estimation;

/// <summary>A model, log or weights file that cannot be used. The message names the place and the cause.</summary>
public sealed class InputException : Exception
{
    /// <summary>Creates the error from a message that is fit to show to a user.</summary>
    public InputException(string message, Exception? inner = null)
        : base(message, inner) { }

    /// <summary>Users' text as a message shows it: quoted, shortened, and with no control characters.</summary>
    internal static string Quote(ReadOnlySpan<char> text)
    {
        const int Longest = 60;
        string shown = text.Length > Longest ? string.Concat(text[..Longest], "...") : text.ToString();
        return $"'{string.Concat(shown.Select(c => char.IsControl(c) ? '?' : c))}'";
    }
}
