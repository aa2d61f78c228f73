using System.Text;
using RtsNet.Streams.Estimation.Files;

namespace RtsNet.Streams.Ingest.Formats;

internal enum LogKind
{
    /// <summary>Columns or JSON.</summary>
    Text,
    Gzip,
    Zip,
    Parquet,
    Xml,
    Nmea,
}

/// <summary>Tells a log's format by its first bytes, whatever the file is called.</summary>
internal static class Signature
{
    public const string Known = "logs may be CSV, JSON, GPX, NMEA 0183, Parquet or xlsx";

    private const string Unpack = "unpack it first",
        Export = "export it as CSV first";

    private static readonly (int At, string Bytes, string Name, string Remedy)[] Foreign =
    [
        (0, "#ROSBAG", "a ROS bag", "'rostopic echo -p' writes a topic as CSV"),
        (0, "\x89MCAP", "an MCAP recording", Export),
        (0, "ULog\x01", "a PX4 ULog", "ulog2csv converts it"),
        (0, "\xA3\x95\x80", "an ArduPilot DataFlash log", Export),
        (0, "Geolife trajectory", "a GeoLife PLT file", "without its first six lines it is CSV"),
        (0, "SQLite format 3", "an SQLite database", Export),
        (0, "\x89HDF", "an HDF5 file", Export),
        (0, "CDF\x01", "a NetCDF file", Export),
        (0, "CDF\x02", "a NetCDF file", Export),
        (0, "MATLAB 5.0 MAT", "a MATLAB file", Export),
        (0, "MATLAB 7.3 MAT", "a MATLAB file", Export),
        (0, "\x93NUMPY", "a NumPy array", Export),
        (0, "ARROW1", "an Arrow or Feather file", Export),
        (0, "Obj\x01", "an Avro file", Export),
        (0, "MDF     ", "an ASAM MDF file", Export),
        (0, "TDSm", "a TDMS file", Export),
        (0, "\xD0\xCF\x11\xE0", "an xls or encrypted workbook", "save it as xlsx or CSV, with no password"),
        (0, "%PDF-", "a PDF document", Export),
        (0, "\x89PNG", "a PNG picture", Export),
        (0, "\xFF\xD8\xFF", "a JPEG picture", Export),
        (4, "1AY&SY", "a bzip2 archive", Unpack),
        (1, "7zXZ", "an xz archive", Unpack),
        (0, "(\xB5/\xFD", "a Zstandard archive", Unpack),
        (0, "7z\xBC\xAF", "a 7-Zip archive", Unpack),
        (0, "Rar!\x1A", "a RAR archive", Unpack),
        (257, "ustar", "a tar archive", Unpack),
        (60, "RINEX VERSION", "a RINEX file", "it has ranges, from which a GNSS program computes fixes"),
    ];

    /// <exception cref="Estimation.InputException">The format is one that we do not read.</exception>
    public static LogKind Of(ReadOnlySpan<byte> opening, LogSource source)
    {
        switch (opening)
        {
            case [0x1f, 0x8b, ..]:
                return LogKind.Gzip;
            case [(byte)'P', (byte)'K', 3 or 5, 4 or 6, ..]:
                return LogKind.Zip;
            case [(byte)'P', (byte)'A', (byte)'R', (byte)'1', < 0x20 and not (9 or 10 or 13), ..]:
                return LogKind.Parquet;
        }

        string raw = Encoding.Latin1.GetString(opening[..Math.Min(opening.Length, 512)]);
        if (raw.IndexOf(".FIT", StringComparison.Ordinal) == 8)
            throw Refusal(source, "a Garmin FIT file", Convert("garmin_fit", source.Name));
        foreach ((int at, string bytes, string name, string remedy) in Foreign)
        {
            if (raw.Length > at && raw.AsSpan(at).StartsWith(bytes))
                throw Refusal(source, name, remedy);
        }

        (Encoding encoding, int mark) = TextDecoding.Detect(opening, null, null);
        string text = encoding.GetString(opening[mark..]).TrimStart();
        if (text is ['{' or '[', ..] && !text.Contains(" $G"))
            return LogKind.Text;
        if (text.StartsWith("<?xml", StringComparison.Ordinal) || text.StartsWith("<!", StringComparison.Ordinal) || IsTag(text))
            return LogKind.Xml;
        if (text is not ['{', ..] && text.Contains('$') && NmeaSentence.Fill(text))
            return LogKind.Nmea;
        if (text.Split('\n', 2)[0].Contains("!AIVD"))
            throw Refusal(source, "a log of undecoded AIS sentences", "gpsdecode turns them into JSON");
        return opening is [0xB5, 0x62, ..] ? throw Refusal(source, "a u-blox UBX log", "have the receiver write NMEA")
            : text is ['A', ..] && text.Contains("\nHFDTE") ? throw Refusal(source, "an IGC file", Convert("igc", source.Name))
            : IsBinary(text) ? throw Refusal(source, "a binary file", Export)
            : LogKind.Text;
    }

    /// <summary>Whether a pipe has given enough to go by. Waiting for more would hold up a slow one's first rows.</summary>
    public static bool IsEnough(ReadOnlySpan<byte> opening) =>
        opening.Length >= 512
        || opening.TrimStart(" \t\r\n"u8) is [(byte)'{' or (byte)'[', ..]
        || Math.Max(opening.Count((byte)'\n'), opening.Count((byte)'\r')) > 1;

    public static Estimation.InputException Refusal(LogSource source, string format, string remedy) =>
        source.Error($"this is {format}, which is not read: {remedy} ({Known})");

    /// <summary>The command that makes GPX of a file, by GPSBabel's name for its format.</summary>
    public static string Convert(string format, string file) =>
        $"convert it with 'gpsbabel -i {format} -f {(file.Contains(' ') ? $"\"{file}\"" : file)} -o gpx -F track.gpx'";

    /// <summary>A header may start with an angle bracket too, as in <c>&lt;DATE&gt;,&lt;TIME&gt;</c>.</summary>
    private static bool IsTag(string text) =>
        text is ['<', char first, ..]
        && char.IsLetter(first)
        && text.IndexOf('>') is int end
        && (end < 0 || text.AsSpan(end + 1).TrimStart() is [] or ['<', ..]);

    /// <summary>Some loggers pad their cells with zeros, so those do not count.</summary>
    private static bool IsBinary(string text) =>
        text.Count(c => c is > '\0' and < ' ' and not ('\t' or '\n' or '\r')) > 4 + (text.Length / 50);
}
