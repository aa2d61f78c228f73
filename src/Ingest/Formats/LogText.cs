using System.IO.Compression;
using System.Text;
using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Files;

namespace RtsNet.Streams.Ingest.Formats;

/// <summary>A log as CSV or JSON, whatever it was packed in or saved as.</summary>
/// <param name="Bytes">The text.</param>
/// <param name="IsConverted">Whether it is a <see cref="Table"/>, and not the log's own text.</param>
internal sealed record LogText(Stream Bytes, bool IsConverted)
{
    public const int OpeningBytes = 1 << 12;

    /// <summary>A gzip file in a zip file is the deepest that people make.</summary>
    private const int MaxNesting = 2;

    /// <summary>Whether its columns are stored apart, so that those which are not wanted need not be read.</summary>
    public bool HasColumns { get; private init; }

    /// <summary>In a pipe, this waits for the first bytes.</summary>
    public static LogText Open(Stream stream, LogSource source) =>
        Open(stream, source, stream.CanSeek ? stream.Length : 0, nesting: 0);

    private static LogText Open(Stream stream, LogSource source, long size, int nesting)
    {
        (byte[] opening, stream) = Peek(stream, source.IsLive);
        LogKind kind = Signature.Of(opening, source);
        if (kind == LogKind.Text)
            return new(stream, IsConverted: false);
        if (kind is LogKind.Gzip or LogKind.Zip && nesting == MaxNesting)
            throw source.Error($"archives are nested more than {MaxNesting} deep");

        // A pipe may never end, so its size says nothing.
        LogText Unpacked(Stream inner, string format) =>
            Open(Guarded(ChunkStream.Chunks(inner), format, source, source.IsLive ? null : size), source, size, nesting + 1);
        LogText Converted(IEnumerable<TableRow> rows, string format, long? packed = null) =>
            new(Guarded(Table.AsCsv(rows, source.IsLive), format, source, packed ?? source.MaxBytes), IsConverted: true);
        switch (kind)
        {
            case LogKind.Gzip:
                return Unpacked(new GZipStream(stream, CompressionMode.Decompress), "gzip");
            case LogKind.Nmea:
                return Converted(new NmeaTable(source).Rows(Text(stream, opening, Encoding.Latin1)), "NMEA");
            case LogKind.Xml:
                return Converted(GpxTable.Rows(Text(stream, opening, GpxTable.Declared(opening)), source), "XML");
        }

        Stream whole = Seekable(stream, source);
        size = nesting == 0 ? whole.Length : size;
        if (kind == LogKind.Parquet)
            return Converted(ParquetTable.Rows(whole, source), "Parquet", whole.Length) with { HasColumns = true };
        return Try("zip", source, () => OnlyEntry(whole, source, size)) is { } entry
            ? Unpacked(entry, "zip")
            : Converted(SheetTable.Rows(whole, source), "xlsx", whole.Length);
    }

    private static StreamReader Text(Stream stream, byte[] opening, Encoding? stated) =>
        new(stream, TextDecoding.Detect(opening, stated, () => { }).Encoding, false, OpeningBytes);

    /// <summary>The first bytes, and a stream that still has them.</summary>
    private static (byte[], Stream) Peek(Stream stream, bool isLive)
    {
        byte[] opening = new byte[OpeningBytes];
        int length = 0;
        while (
            length < opening.Length
            && !(isLive && Signature.IsEnough(opening.AsSpan(0, length)))
            && stream.Read(opening.AsSpan(length)) is > 0 and int count
        )
        {
            length += count;
        }

        Array.Resize(ref opening, length);
        if (!stream.CanSeek)
            return (opening, new ChunkStream(ChunkStream.Chunks(stream).Prepend(opening)));
        stream.Position -= length;
        return (opening, stream);
    }

    /// <summary>Formats that have their index at the end are read from memory where they come through a pipe or an archive.</summary>
    private static Stream Seekable(Stream stream, LogSource source)
    {
        if (stream.CanSeek)
            return stream;
        var whole = new MemoryStream();
        foreach (ReadOnlyMemory<byte> chunk in ChunkStream.Chunks(stream))
        {
            source.CheckExpansion(whole.Length + chunk.Length, 0);
            whole.Write(chunk.Span);
        }

        whole.Position = 0;
        return whole;
    }

    /// <summary>The one file in a zip archive, or null for a workbook. No entry is read beyond the size that it declares.</summary>
    private static Stream? OnlyEntry(Stream whole, LogSource source, long size)
    {
        var archive = new ZipArchive(whole, ZipArchiveMode.Read, leaveOpen: true);
        ZipArchiveEntry[] files =
        [
            .. archive.Entries.Where(entry => entry.Name is [not '.', ..] && !entry.FullName.StartsWith("__MACOSX/", default)),
        ];
        source.CheckExpansion(archive.Entries.Sum(entry => (double)entry.Length), size);
        if (archive.GetEntry("xl/workbook.xml") is not null || archive.GetEntry("xl/workbook.bin") is not null)
        {
            whole.Position = 0;
            return null;
        }

        return archive.GetEntry("content.xml") is not null
                ? throw Signature.Refusal(source, "an OpenDocument file", "save it as xlsx or CSV")
            : archive.GetEntry("doc.kml") is not null
                ? throw Signature.Refusal(source, "a KMZ file", $"unzip it, and then {Signature.Convert("kml", "doc.kml")}")
            : files is [var only] ? only.Open()
            : throw source.Error(
                $"this zip archive holds {files.Length} files, and only one with a single log is read; unpack it first"
            );
    }

    /// <summary>Gives damage a message, and holds the size to the limit for an archive of so many bytes.</summary>
    private static ChunkStream Guarded(IEnumerable<ReadOnlyMemory<byte>> chunks, string format, LogSource source, long? packed)
    {
        IEnumerable<ReadOnlyMemory<byte>> Checked()
        {
            using IEnumerator<ReadOnlyMemory<byte>> next = chunks.GetEnumerator();
            for (long total = 0; Try(format, source, next.MoveNext);)
            {
                if (packed is { } size)
                    source.CheckExpansion(total += next.Current.Length, size);
                yield return next.Current;
            }
        }

        return new ChunkStream(Checked());
    }

    /// <summary>A format's library throws whatever a damaged file leads it to.</summary>
    private static T Try<T>(string format, LogSource source, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is not (InputException or ObjectDisposedException))
        {
            string detail = string.Concat(error.Message.Take(200).Where(c => !char.IsControl(c)));
            bool lacks = Regex.IsMatch(detail, "NotImplemented|not (yet )?(implemented|built|supported)|[eE]ncrypt");
            throw source.Error($"the {format} data is {(lacks ? "of an unread kind" : "damaged or cut off")}: {detail}", error);
        }
    }
}
