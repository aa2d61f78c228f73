using System.Text.RegularExpressions;

namespace RtsNet.Streams.Tests.Layout;

/// <summary>
/// Each folder of a project uses only those below it. A file uses a folder when it names a type that the folder declares.
/// </summary>
public partial class FloorTests
{
    private const string Top = ".";

    /// <summary>From the bottom up, as docs/architecture.md lists them.</summary>
    private static readonly string[] EstimationFloors =
    [
        "Files",
        "Expressions",
        "Kernels",
        "Places",
        "Models",
        "Blocks",
        "Classical",
        "Pretrained",
        "Fusion",
        "Noise",
        "Networks",
        "Smoothing",
        "Scoring",
        "Fitting",
        "Weights",
        "Simulation",
        Top,
    ];

    public static TheoryData<string> Projects =>
        [.. Directory.GetDirectories(Path.Combine(Root, "src")).Select(folder => Path.GetFileName(folder))];

    [Fact]
    public void Estimation_keeps_its_order() => Assert.Empty(UpwardUses(Read("Estimation")));

    [Theory]
    [MemberData(nameof(Projects))]
    public void No_folders_use_each_other(string project) => Assert.Empty(InCycles(Uses(Read(project))));

    [Theory]
    [InlineData("Models", "Classical", "using RtsNet.Streams.Estimation.Classical;", "Tuning? tuning;")]
    [InlineData("Blocks", "Smoothing", "", "Method method;")]
    [InlineData("Kernels", "Networks", "", "Networks.Vec? vector;")]
    [InlineData("Weights", Top, "", "object Load() => Estimator.Load(\"w\");")]
    public void An_upward_use_is_found(string folder, string used, string directive, string member)
    {
        Source[] sources =
        [
            .. Read("Estimation"),
            new(
                folder,
                "Added.cs",
                $"{directive}\nnamespace RtsNet.Streams.Estimation.{folder};\ninternal class Added {{ {member} }}"
            ),
        ];
        Assert.Equal((folder, used), UpwardUses(sources).Select(use => (use.From, use.To)).Single());
        Assert.NotEmpty(InCycles(Uses(sources)));
    }

    private static Source[] Read(string project) =>
        [
            .. from path in Directory.GetFiles(Path.Combine(Root, "src", project), "*.cs", SearchOption.AllDirectories)
            let folder = Path.GetRelativePath(Path.Combine(Root, "src", project), Path.GetDirectoryName(path)!).Replace('\\', '/')
            where folder.Split('/')[0] is not ("bin" or "obj")
            select new Source(folder, Path.GetFileName(path), Comments().Replace(File.ReadAllText(path), "")),
        ];

    private static Use[] UpwardUses(Source[] sources)
    {
        Assert.Equal(EstimationFloors.Order(), sources.Select(source => source.Folder).Distinct().Order());
        return
        [
            .. Uses(sources).Where(use => Array.IndexOf(EstimationFloors, use.To) > Array.IndexOf(EstimationFloors, use.From)),
        ];
    }

    /// <summary>
    /// What is left when folders that use nothing, or that nothing uses, are taken away for as long as there are any.
    /// </summary>
    private static List<Use> InCycles(IEnumerable<Use> all)
    {
        List<Use> uses = [.. all.DistinctBy(use => (use.From, use.To))];
        while (
            uses.Find(use => !uses.Exists(next => next.From == use.To) || !uses.Exists(last => last.To == use.From)) is { } loose
        )
        {
            uses.Remove(loose);
        }

        return uses;
    }

    private static IEnumerable<Use> Uses(Source[] sources)
    {
        var types = sources
            .SelectMany(source =>
                Declarations()
                    .Matches(source.Text)
                    .Select(match => (Name: match.Groups[1].Value, source.Folder, source.Namespace))
            )
            .ToLookup(type => type.Name);
        return from source in sources
               let members = Members().Matches(source.Text).Select(match => match.Groups[1].Value).ToHashSet()
               from mention in Names()
                   .Matches(source.Text)
                   .Select(match => (Before: match.Groups[1].Value, Name: match.Groups[2].Value))
                   .Distinct()
               from type in types[mention.Name]
               where
                   type.Folder != source.Folder
                   && (
                       mention.Before.Length > 0
                           ? $"{type.Namespace}.".EndsWith($".{mention.Before}", StringComparison.Ordinal)
                           : source.Sees(type.Namespace) && !members.Contains(mention.Name)
                   )
               select new Use(source.Folder, type.Folder, $"{source.File} names {type.Name}");
    }

    /// <summary>Comments, and strings with nothing interpolated.</summary>
    [GeneratedRegex("""(?<![$"])"(?:[^"\\\n]|\\.)*"|//.*""")]
    private static partial Regex Comments();

    [GeneratedRegex(
        @"^(?:public|internal) (?:\w+ )*?(?:class|struct|record struct|record|enum|interface|delegate \S+) (\w+)",
        RegexOptions.Multiline
    )]
    private static partial Regex Declarations();

    /// <summary>
    /// Properties, methods and the values of enums, which hide a type of their name unless they are of that type.
    /// </summary>
    [GeneratedRegex(
        @"(?:public|private|internal) (?:static |async )*(?!\S*\b(?<same>\w+)\??\s\k<same>\b)\S+ (?<1>\w+)(?: \{| =>|\()|(?<=\benum \w+\s*\{[^}]*)\b(?<1>\w+),"
    )]
    private static partial Regex Members();

    /// <summary>A capitalised name, with the dot and the name before it if there are any.</summary>
    [GeneratedRegex(@"(?<=(\w*\.)?)\b([A-Z]\w*)\b(?!:| =[^>=])")]
    private static partial Regex Names();

    private sealed record Source(string Folder, string File, string Text)
    {
        public string Namespace { get; } = Regex.Match(Text, @"^namespace (.*);", RegexOptions.Multiline).Groups[1].Value;

        public bool Sees(string other) =>
            $"{Namespace}.".StartsWith($"{other}.", StringComparison.Ordinal) || Text.Contains($"using {other};");
    }

    private sealed record Use(string From, string To, string Where);
}
