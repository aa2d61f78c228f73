using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;

namespace RtsNet.Streams.Estimation.Weights;

/// <summary>
/// An <see cref="Estimator"/> as one safetensors file; docs/weights-file.md has the format. The metadata's JSON keys are
/// the property names of the records here and of those that they hold, so renaming one makes a new format version.
/// </summary>
internal static class WeightsFile
{
    public const int MaxMiB = 256;
    private const string Format = "rtsnet-streams";
    private const string Version = "1";
    private const string ChecksumKey = "sha256";

    private static readonly JsonSerializerOptions Json = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
        Converters = { new JsonStringEnumConverter(JsonNamingPolicy.SnakeCaseLower, allowIntegerValues: false) },
    };

    public static byte[] Write(Estimator estimator)
    {
        var file = new SafeTensors
        {
            Metadata =
            {
                ["format"] = Format,
                ["format_version"] = Version,
                ["model"] = estimator.Model.Text,
            },
        };
        void Put(string key, object? value)
        {
            if (value is not null)
                file.Metadata[key] = JsonSerializer.Serialize(value, Json);
        }

        Put("fit", estimator.Model.Fit);
        Put("correction", estimator.Model.Correction);
        Put("guide", estimator.Tuning);
        Put("calibration", estimator.Calibration);
        Put("architecture", estimator.Network?.Design.Shape);
        Put("feature_scales", estimator.Network?.Design.Scales);
        if (estimator.Validation is { } report)
        {
            Put(
                "validation",
                new StoredValidation(
                    report.Window.IsFullHorizon ? null : report.Window.Lag,
                    report.Window.Hop,
                    report.Raw,
                    report.Classical,
                    report.Learned,
                    report.Splits
                )
            );
        }

        foreach ((int k, float[] values) in (estimator.Network?.Parameters ?? []).Index())
        {
            foreach (Parameter parameter in estimator.Network!.Design.Passes[k].Parameters)
            {
                file.Tensors.Add(
                    Prefix(k) + parameter.Name,
                    new(parameter.Shape, values[parameter.Offset..(parameter.Offset + parameter.Size)])
                );
            }
        }

        file.Metadata[ChecksumKey] = Checksum(file);
        return file.ToBytes();
    }

    public static Estimator Read(ReadOnlyMemory<byte> bytes, string source)
    {
        var file = SafeTensors.Read(bytes, source);
        void Require(bool condition, string cause)
        {
            if (!condition)
                throw new InputException($"{source}: {cause}");
        }

        T? Find<T>(string key)
        {
            try
            {
                return file.Metadata.TryGetValue(key, out string? text) ? JsonSerializer.Deserialize<T>(text, Json) : default;
            }
            catch (JsonException error)
            {
                throw new InputException($"{source}: the metadata '{key}' is damaged: {error.Message}", error);
            }
        }

        T Get<T>(string key) => Find<T>(key) ?? throw new InputException($"{source}: the metadata has no '{key}'");

        Require(
            file.Metadata.GetValueOrDefault("format") == Format,
            "this is not an RtsNet.Streams weights file; 'rtsnet import' converts a state dict"
        );
        string? version = file.Metadata.GetValueOrDefault("format_version");
        Require(
            version == Version,
            $"the file has format version {InputException.Quote(version)}, and this release reads version {Version}"
        );
        Require(
            file.Metadata.GetValueOrDefault(ChecksumKey) == Checksum(file),
            "the file is damaged: its content does not match its checksum"
        );

        Model model = ModelReader.Read(
            file.Metadata.GetValueOrDefault("model", ""),
            $"{source} (its model)",
            Find<LinearFit>("fit"),
            Find<Correction>("correction")
        );
        int m = model.States.Count,
            n = model.Observations.Count;
        (Tuning tuning, Calibration calibration) = (Get<Tuning>("guide"), Get<Calibration>("calibration"));
        Require(
            IsCovariance(tuning.Process, m)
                && IsCovariance(tuning.Observation, n)
                && ArePositive([tuning.TailScale], 1)
                && tuning is { Rounds: >= 0 and <= Tuning.MaxRounds, Jump: >= 0, Step: >= 0 }
                && double.IsFinite(tuning.Jump + tuning.Latency + tuning.Step),
            "the guide's settings do not suit the model"
        );
        Require(
            ArePositive(calibration.Guide, m)
                && ArePositive(calibration.Network, m)
                && calibration is { Leash: > 0, Band: >= 0 and < 1e100 },
            "the calibration does not suit the model"
        );

        Network? network = null;
        if (Find<NetworkShape>("architecture") is { } shape)
        {
            FeatureScales scales = Get<FeatureScales>("feature_scales");
            Require(
                shape
                    is
                {
                    Passes: >= 1 and <= NetworkShape.MaxPasses,
                    InputFactor: >= 1 and <= 64,
                    HeadFactor: >= 1 and <= 64,
                    Hidden: >= 0 and <= 1024
                }
                    && ArePositive(scales.States, m)
                    && ArePositive(scales.Observations, n),
                "the architecture's sizes are out of range"
            );
            var design = new NetworkDesign(model, shape, scales, tuning.Latency);
            network = new Network(design, [.. design.Passes.Select((pass, k) => Gather(file, pass, Prefix(k), source))]);
        }

        StoredValidation? stored = Find<StoredValidation>("validation");
        Require(
            stored is null or { Lag: null } or { Lag: >= 0 and <= Window.MaxRows, Hop: > 0 and <= Window.MaxRows },
            "the validation window is out of range"
        );
        return new Estimator(
            model,
            tuning,
            network,
            calibration,
            stored is null
                ? null
                : new ValidationReport(
                    stored.Lag is { } lag ? new Window(lag, stored.Hop) : Window.FullHorizon,
                    stored.Raw,
                    stored.Classical,
                    stored.Learned,
                    stored.Splits
                )
        );
    }

    /// <summary>A pass's parameters, from the tensors whose names are the layers' after a prefix.</summary>
    public static float[] Gather(SafeTensors file, PassDesign pass, string prefix, string source) =>
        [
            .. pass.Parameters.SelectMany(parameter =>
            {
                string name = prefix + parameter.Name;
                string? cause =
                    !file.Tensors.TryGetValue(name, out SafeTensors.Tensor? tensor) ? "is missing"
                    : !tensor.Shape.SequenceEqual(parameter.Shape)
                        ? $"has shape [{string.Join(", ", tensor.Shape.Take(8))}], and the model needs [{string.Join(", ", parameter.Shape)}]"
                    : !tensor.Values.All(float.IsFinite) ? "holds a value that is not finite"
                    : null;
                return cause is null ? tensor!.Values : throw new InputException($"{source}: tensor '{name}' {cause}");
            }),
        ];

    private static string Prefix(int pass) => $"pass{pass + 1}.";

    private static bool IsCovariance(double[] matrix, int size) =>
        matrix.Length == size * size && matrix.All(double.IsFinite) && Tuning.Diagonal(matrix).Min() >= 0;

    private static bool ArePositive(double[] values, int count) =>
        values.Length == count && values.All(value => value > 0 && double.IsFinite(value));

    private static string Checksum(SafeTensors file)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach ((string key, string value) in file.Metadata.Where(entry => entry.Key != ChecksumKey))
            hash.AppendData(Encoding.UTF8.GetBytes($"{key}\0{value}\0"));
        foreach ((string name, SafeTensors.Tensor tensor) in file.Tensors.OrderBy(entry => entry.Key, StringComparer.Ordinal))
        {
            hash.AppendData(Encoding.UTF8.GetBytes($"{name}\0"));
            hash.AppendData(tensor.Bytes);
        }

        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }

    private sealed record StoredValidation(int? Lag, int Hop, Score? Raw, Score Classical, Score? Learned, int Splits = 1);
}
