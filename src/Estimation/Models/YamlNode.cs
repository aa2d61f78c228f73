using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>A node of a model file that knows its place, so that every complaint about it can name that place.</summary>
internal sealed class YamlNode
{
    public const int MaxDepth = 8;

    private readonly string source;
    private readonly Mark mark;
    private readonly string path;

    private YamlNode(string source, Mark mark, string path) => (this.source, this.mark, this.path) = (source, mark, path);

    public string? Scalar { get; private init; }

    public List<YamlNode>? Items { get; private init; }

    public List<(YamlNode Key, YamlNode Value)>? Entries { get; private init; }

    public string Text => Scalar?.Trim() is { Length: > 0 } text ? text : throw Error("expected a single value");

    public static YamlNode Parse(string text, string source)
    {
        try
        {
            // Text pasted from a page or a word processor has no-break spaces and typographic minus signs.
            var parser = new Parser(new StringReader(text.Replace('\u00A0', ' ').Replace('−', '-')));
            parser.Consume<StreamStart>();
            if (!parser.TryConsume<DocumentStart>(out _))
                throw new InputException($"{source}: the model file is empty");
            YamlNode root = Read(parser, source, "", 0);
            parser.Consume<DocumentEnd>();
            return parser.Current is StreamEnd
                ? root
                : throw new YamlNode(source, parser.Current!.Start, "").Error("a model file holds one document");
        }
        catch (YamlException error)
        {
            throw new YamlNode(source, error.Start, "").Error($"not valid YAML: {error.Message}");
        }
        catch (Exception error) when (error is InvalidOperationException or ArgumentException)
        {
            throw new InputException($"{source}: not valid YAML: look for an unclosed bracket or quote", error);
        }
    }

    public InputException Error(string cause) =>
        new($"{source}:{mark.Line}:{mark.Column}: {(path.Length > 0 ? $"{path}: " : "")}{cause}");

    /// <summary>The value of a key, or null where the key is absent or has no value.</summary>
    public YamlNode? Find(string key) =>
        Mapping().Find(entry => entry.Key.Text == key).Value is { Scalar: not ("" or "~" or "null") } value ? value : null;

    public YamlNode Require(string key) => Find(key) ?? throw Error($"the key '{key}' is missing");

    public List<(YamlNode Key, YamlNode Value)> Mapping() => Entries ?? throw Error("expected 'key: value' entries");

    /// <summary>Refuses any other key, since a misspelt one would otherwise be ignored.</summary>
    public YamlNode Allow(params string[] keys) =>
        Mapping().Find(entry => !keys.Contains(entry.Key.Text)).Key is { } unknown
            ? throw unknown.Error(
                $"unknown key {InputException.Quote(unknown.Text)}; the keys here are {string.Join(", ", keys)}"
            )
            : this;

    public List<YamlNode> List(int count) =>
        Items is null ? throw Error($"expected a list of {count}")
        : Items.Count != count ? throw Error($"expected {count} entries, found {Items.Count}{CommaHint()}")
        : Items;

    /// <summary>The index of this value among the choices.</summary>
    public int Choice(params IReadOnlyList<string> choices) =>
        choices.ToList().IndexOf(Text.ToLowerInvariant()) is >= 0 and int index
            ? index
            : throw Error($"{InputException.Quote(Text)} is not one of {string.Join(", ", choices)}");

    private static YamlNode Read(Parser parser, string source, string path, int depth)
    {
        Mark mark = parser.Current!.Start;
        if (depth > MaxDepth)
            throw new YamlNode(source, mark, path).Error($"nested more than {MaxDepth} deep");
        if (parser.TryConsume<Scalar>(out Scalar? scalar))
            return new YamlNode(source, mark, path) { Scalar = scalar.Value };
        if (parser.TryConsume<SequenceStart>(out _))
        {
            var list = new YamlNode(source, mark, path) { Items = [] };
            while (!parser.TryConsume<SequenceEnd>(out _))
                list.Items.Add(Read(parser, source, path, depth + 1));
            return list;
        }

        if (!parser.TryConsume<MappingStart>(out _))
            throw new YamlNode(source, mark, path).Error("aliases (*name) are not supported; write the value out");
        var map = new YamlNode(source, mark, path) { Entries = [] };
        var keys = new HashSet<string>();
        while (!parser.TryConsume<MappingEnd>(out _))
        {
            YamlNode key = Read(parser, source, path, depth + 1);
            if (!keys.Add(key.Text))
                throw key.Error($"the key {InputException.Quote(key.Text)} appears twice");
            string name = InputException.Quote(key.Text)[1..^1];
            map.Entries.Add((key, Read(parser, source, path.Length > 0 ? $"{path}.{name}" : name, depth + 1)));
        }

        return map;
    }

    private string CommaHint() =>
        Items!.Exists(item => item.Scalar is { } text && text.Count(c => c == '(') > text.Count(c => c == ')'))
            ? "; put quotes round an expression that has a comma"
            : "";
}
