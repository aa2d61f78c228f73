using System.IO.Enumeration;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// One name that a mapping speaks of. A key is a name, or several with commas between; * stands for any characters.
/// </summary>
/// <param name="Index">The name's place.</param>
/// <param name="First">The first name that its key selects.</param>
/// <param name="Key">The key.</param>
/// <param name="Value">What the mapping says of it.</param>
internal sealed record Selection(int Index, string First, YamlNode Key, YamlNode Value)
{
    public static Selection[] Of(YamlNode? mapping, IReadOnlyList<string> names)
    {
        List<Selection> found = [];
        foreach ((YamlNode key, YamlNode value) in mapping?.Mapping() ?? [])
        {
            string[] patterns = names.Contains(key.Text) ? [key.Text] : key.Text.Split(',', StringSplitOptions.TrimEntries);
            int[] selected = [.. patterns.SelectMany(pattern => Matching(pattern, names, key))];
            foreach (int index in selected)
            {
                if (found.Exists(earlier => earlier.Index == index))
                    throw key.Error($"'{names[index]}' is given twice");
                found.Add(new(index, names[selected[0]], key, value));
            }
        }

        return [.. found];
    }

    private static int[] Matching(string pattern, IReadOnlyList<string> names, YamlNode key) =>
        Enumerable
            .Range(0, names.Count)
            .Where(k => names[k] == pattern || FileSystemName.MatchesSimpleExpression(pattern, names[k], ignoreCase: false))
            .ToArray() is [_, ..] matches
            ? matches
            : throw key.Error($"{InputException.Quote(pattern)} is none of {string.Join(", ", names)}");
}
