using System.Globalization;
using System.Text;
using System.Text.Json;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Weights;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Host.Service.State;

/// <summary>The weights or the model that a pipeline is started with.</summary>
internal sealed record StartingVersion(Model Model, Weights Weights, bool IsModel)
{
    /// <summary>A model whose noise is stated is stored as a weights file like any other.</summary>
    public static StartingVersion Read(PipelineSettings settings)
    {
        if (settings.Weights is { } path)
        {
            byte[] file = InputFile.ReadAll(path, WeightsFile.MaxMiB);
            return new(Estimator.Read(file, path).Model, Weights.Of(file), IsModel: false);
        }

        var model = Model.Load(settings.Model!);
        model.RequireFit();
        Weights weights = NoisePrior.IsNeeded(model)
            ? new Weights(Encoding.UTF8.GetBytes(model.Text), "")
            : Weights.Of(Estimator.FromModel(model).ToBytes());
        return new(model, weights, IsModel: true);
    }

    /// <summary>Whether an earlier start was with a model file that says the same, whatever its comments, layout and order of keys.</summary>
    public bool IsSameAs(Weights earlier)
    {
        try
        {
            string? text =
                !IsModel ? null
                : !earlier.IsFitted ? Encoding.UTF8.GetString(earlier.Bytes)
                : Estimator.Read(earlier.Bytes, "") is { Validation: null, ParameterCount: 0 } untrained ? untrained.Model.Text
                : null;
            return text is not null && Meaning(YamlNode.Parse(text, "")) == Meaning(YamlNode.Parse(Model.Text, ""));
        }
        catch (InputException)
        {
            return false;
        }
    }

    /// <summary>The order of the observations is not in this. The store compares that, with the other columns.</summary>
    private static string Meaning(YamlNode node, bool isHeading = false)
    {
        if (node.Entries is { } entries)
        {
            IEnumerable<string> members =
                from entry in entries
                where node.Find(entry.Key.Text) is not null
                select $"{Meaning(entry.Key, true)}:{Meaning(entry.Value, isHeading || entry.Key.Text == "columns")}";
            return $"{{{string.Join(',', members.Order(StringComparer.Ordinal))}}}";
        }

        return node.Items is { } items ? $"[{string.Join(',', items.Select(item => Meaning(item, isHeading)))}]"
            : isHeading ? JsonSerializer.Serialize(node.Scalar)
            : double.TryParse(node.Scalar, NumberStyles.Float, CultureInfo.InvariantCulture, out double number) ? $"{number:R}"
            : JsonSerializer.Serialize(string.Concat(node.Scalar!.Where(c => !char.IsWhiteSpace(c))));
    }
}
