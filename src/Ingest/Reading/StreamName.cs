namespace RtsNet.Streams.Ingest.Reading;

/// <summary>The service's rule for names. Such a name is plain text in a URL, an MQTT topic, a page and a spreadsheet alike.</summary>
internal static class StreamName
{
    public const string Default = "default";
    public const string Rule = "use 1 to 128 letters, digits and _ . : -, starting with a letter, a digit or _";

    public static bool IsValid(ReadOnlySpan<char> name)
    {
        foreach (char c in name)
        {
            if (!char.IsLetterOrDigit(c) && c is not ('_' or '.' or ':' or '-'))
                return false;
        }

        return name is [not ('.' or ':' or '-'), ..] && name.Length <= 128;
    }
}
