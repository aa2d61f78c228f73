using System.Globalization;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;
using YamlDotNet.Core.Events;
using YamlDotNet.RepresentationModel;
using Node = YamlDotNet.RepresentationModel.YamlNode;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>Writes fitted values into a model file. All else that it says is kept, but for its comments.</summary>
internal static class CompletedModel
{
    public static string Write(Model model, Tuning fitted, bool heavyTails)
    {
        var yaml = new YamlStream();
        yaml.Load(new StringReader(model.Text.Replace('\u00A0', ' ')));
        var root = (YamlMappingNode)yaml.Documents[0].RootNode;
        foreach ((ModelParameter parameter, double value) in model.Parameters.Zip(fitted.Parameters ?? []))
        {
            YamlMappingNode parameters = Section(root, "parameters");
            if (parameters.Children.TryGetValue(parameter.Name, out Node? old) && old is YamlMappingNode bounded)
                bounded.Children["value"] = Number(value, "R");
            else
                parameters.Children[parameter.Name] = Number(value, "R");
        }

        YamlMappingNode noise = Section(root, "noise");
        IEnumerable<double> driven = Covariances.Diagonal(fitted.Process).Where((_, i) => model.Dynamics.IsDriven(i));
        if (model.Noise.Process is null)
            noise.Children["process"] = Variances(driven);
        if (model.Noise.Observation is null)
            noise.Children["observation"] = Variances(Covariances.Diagonal(fitted.Observation));
        noise.Children["tails"] = heavyTails ? "heavy" : "gaussian";

        var text = new StringWriter { NewLine = "\n" };
        yaml.Save(text, assignAnchors: false);
        return text.ToString().ReplaceLineEndings("\n").Replace("\n...\n", "\n", StringComparison.Ordinal);
    }

    private static YamlMappingNode Section(YamlMappingNode root, string key)
    {
        if (!root.Children.TryGetValue(key, out Node? node) || node is not YamlMappingNode)
            root.Children[key] = node = new YamlMappingNode();
        return (YamlMappingNode)node;
    }

    private static YamlSequenceNode Variances(IEnumerable<double> values) =>
        new(values.Select(value => Number(value, "G4"))) { Style = SequenceStyle.Flow };

    private static YamlScalarNode Number(double value, string format) =>
        new(value.ToString(format, CultureInfo.InvariantCulture));
}
