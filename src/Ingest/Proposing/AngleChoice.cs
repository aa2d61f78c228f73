using System.Text.RegularExpressions;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Tells which readings are directions, by their headings and their range.</summary>
internal static partial class AngleChoice
{
    /// <summary>A full turn in radians, as a log may have rounded it.</summary>
    private const double FullTurn = 6.3;

    /// <summary>A direction's unit as a model file has it, or null for any other reading.</summary>
    public static string? UnitOf(string heading, double[] values)
    {
        string words = LogSurvey.Identifier(WordStart().Replace(heading, "_"), keepsUnit: true);
        if (Direction().Match(words) is not { Success: true } match || values.Any(value => value is < -360 or > 360))
            return null;

        // Small numbers that never wrap come to no harm as degrees, and would if they were degrees taken for radians.
        bool small = values.All(value => Math.Abs(value) <= FullTurn),
            wraps = values.Zip(values.Skip(1)).Any(pair => Math.Abs(pair.First - pair.Second) > 0.75 * FullTurn)
                && values.Max() - values.Min() <= FullTurn
                && (values.Min() >= 0 || values.Max() <= FullTurn / 2)
                && !values.All(double.IsInteger);
        bool degrees = match.Groups["degrees"].Success || heading.Contains('°');
        return match.Groups["radians"].Success || (!degrees && small && wraps) ? "radians" : "degrees";
    }

    [GeneratedRegex(@"(?<=\p{Ll})(?=\p{Lu})")]
    private static partial Regex WordStart();

    /// <summary>The direction's word comes last but for qualifiers, which leaves out a yaw rate and a bearing's temperature.</summary>
    [GeneratedRegex(
        @"(^|_)(heading|hdg|course|cog|azimuth|bearing|yaw|compass|wind_?dir(ection)?|wdir|wd|direction)"
            + @"(_?((?<degrees>deg(rees?)?)|(?<radians>rad(ians?)?)|angle|true|mag(netic)?|over_ground|avg|mean|\d+m?))*$",
        RegexOptions.ExplicitCapture
    )]
    private static partial Regex Direction();
}
