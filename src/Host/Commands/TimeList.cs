using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Host.Commands;

/// <summary>A file of times, one on each line and written as in a model's logs. The first line may be a heading.</summary>
internal static class TimeList
{
    private const int MaxMiB = 64;

    public static List<Timestamp> Read(string path, Model model)
    {
        var settings = LogSettings.Of(model);
        var reader = new TimeText(settings, new NumberText(settings.DecimalComma));
        string[] lines = TextDecoding.ReadAll(path, MaxMiB).Split('\n', StringSplitOptions.TrimEntries);
        Array.ForEach(lines, line => reader.Survey(line));
        List<Timestamp> times = [];
        foreach ((int index, string line) in lines.Index())
        {
            if (line is "" || (index == 0 && !line.Any(char.IsAsciiDigit)))
                continue;
            times.Add(
                reader.Read(line.Trim('"'), out Timestamp time) is { } cause
                    ? throw new InputException($"{path}:{index + 1}: {InputException.Quote(line)} {cause}")
                    : time
            );
        }

        return times is [] ? throw new InputException($"{path}: there are no times in it") : times;
    }
}
