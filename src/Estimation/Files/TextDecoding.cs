using System.Text;

namespace RtsNet.Streams.Estimation.Files;

/// <summary>Finds how a user's file is encoded.</summary>
internal static class TextDecoding
{
    /// <summary>The encoding of that name, or null.</summary>
    public static Encoding? Find(string name) =>
        CodePagesEncodingProvider.Instance.GetEncoding(name)
        ?? Array
            .Find(Encoding.GetEncodings(), known => known.Name.Equals(name, StringComparison.OrdinalIgnoreCase))
            ?.GetEncoding();

    /// <summary>A byte-order mark decides, or a zero byte that shows UTF-16; then the stated encoding; else UTF-8. Gives the length of the mark too.</summary>
    /// <param name="opening">At least the first four bytes.</param>
    /// <param name="stated">The user's choice.</param>
    /// <param name="guessed">If given, bytes that are not UTF-8 are read as Windows-1252, which keeps different names different, and this is told.</param>
    public static (Encoding Encoding, int Mark) Detect(ReadOnlySpan<byte> opening, Encoding? stated, Action? guessed)
    {
        Encoding encoding = opening switch
        {
            [0xFF, 0xFE, 0, 0, ..] => Encoding.UTF32,
            [0xFF, 0xFE, ..] or [not 0, 0, ..] => Encoding.Unicode,
            [0xFE, 0xFF, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
            not [0xEF, 0xBB, 0xBF, ..] when stated is not null => stated,
            _ => guessed is null
                ? Encoding.UTF8
                : Encoding.GetEncoding("utf-8", EncoderFallback.ReplacementFallback, new Western(guessed)),
        };
        return (encoding, opening.StartsWith(encoding.Preamble) ? encoding.Preamble.Length : 0);
    }

    public static string ReadAll(string path, int limitMiB)
    {
        byte[] bytes = InputFile.ReadAll(path, limitMiB);
        (Encoding encoding, int mark) = Detect(bytes, null, () => { });
        return encoding.GetString(bytes.AsSpan(mark));
    }

    private sealed class Western(Action guessed) : DecoderFallback
    {
        private static readonly Encoding CodePage = CodePagesEncodingProvider.Instance.GetEncoding(1252)!;

        public override int MaxCharCount => 3;

        public override DecoderFallbackBuffer CreateFallbackBuffer() => new Buffer(guessed);

        private sealed class Buffer(Action guessed) : DecoderFallbackBuffer
        {
            private string text = "";
            private int next;

            public override int Remaining => text.Length - next;

            public override bool Fallback(byte[] bytesUnknown, int index)
            {
                (text, next) = (CodePage.GetString(bytesUnknown), 0);
                guessed();
                return true;
            }

            public override char GetNextChar() => next < text.Length ? text[next++] : '\0';

            public override bool MovePrevious() => next > 0 && next-- > 0;
        }
    }
}
