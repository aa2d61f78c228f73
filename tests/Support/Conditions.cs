namespace RtsNet.Streams.Tests.Support;

/// <summary>Other people's data sets, which are not part of the project. See docs/accuracy.md.</summary>
internal static class PublicData
{
    public static string Folder { get; } = Environment.GetEnvironmentVariable("RTSNET_DATA") ?? Path.Combine(Root, "..", "shared", "data");

    public static string? Absent => Directory.Exists(Folder) ? null : "The public data sets are absent; set RTSNET_DATA to their folder.";

    public static string File(string set, string name) => Path.Combine(Folder, set, name);
}

internal sealed class DataFactAttribute : FactAttribute
{
    public DataFactAttribute() => Skip = PublicData.Absent;
}

internal sealed class DataTheoryAttribute : TheoryAttribute
{
    public DataTheoryAttribute() => Skip = PublicData.Absent;
}

internal sealed class UnixFactAttribute : FactAttribute
{
    public UnixFactAttribute() => Skip = OperatingSystem.IsWindows() ? "This sends POSIX signals." : null;
}
