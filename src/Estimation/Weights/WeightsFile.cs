using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Noise;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Estimation.Weights;

/// <summary>A smoother and its scores as one safetensors file; docs/weights-file.md has the format.</summary>
internal static class WeightsFile
{
    public const int MaxMiB = 256;
    private const string Format = "rtsnet-streams";

    /// <summary>
    /// Version 2 adds adaptive noise, unscented guides and places with no origin. Version 3 adds learned noise, hidden errors,
    /// iterated guides and weights for each reading. Version 4 adds corrections that fade, adjustments, fine-tuned networks
    /// and the effects of features. Version 5 makes those effects networks, and adds residuals to adjustments.
    /// Version 6 adds effects that calibrate, and 7 hidden accelerations. A file is written in the first that can hold it.
    /// </summary>
    private const string FixedVersion = "1",
        AdaptiveVersion = "2",
        LearnedNoiseVersion = "3",
        FadingVersion = "4",
        EffectsVersion = "5",
        CalibratingVersion = "6",
        AcceleratingVersion = "7";

    private const string NoiseWeights = "noise.weights",
        TunedWeights = "tuned.weights";
    private const string ChecksumKey = "sha256";

    private static readonly JsonSerializerOptions Json = new()
    {
        NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    public static byte[] Write(SmootherSetup setup, ValidationReport? validation)
    {
        var file = new SafeTensors
        {
            Metadata =
            {
                ["format"] = Format,
                ["format_version"] = VersionOf(setup),
                ["model"] = setup.Model.Text,
            },
        };
        void Put(string key, object? value)
        {
            if (value is not null)
                file.Metadata[key] = JsonSerializer.Serialize(value, Json);
        }

        Put("fit", StoredFit.Of(setup.Model.Fit));
        Put("correction", StoredCorrection.Of(setup.Visible.Correction));
        Put("adjustment", StoredCorrection.Of(setup.Adjustment?.Terms));
        Put("hidden", StoredHidden.Of(setup.Model));
        Put("parameters", setup.Model.Parameters is [] ? null : setup.Tuning.Parameters ?? setup.Model.Values());
        Put("guide", StoredGuide.Of(setup.Tuning));
        Put("adaptation", StoredAdaptation.Of(setup.Tuning.Adaptation));
        Put("calibration", StoredCalibration.Of(setup.Calibration));
        Put("architecture", StoredShape.Of(setup.Network?.Design.Shape));
        Put("feature_scales", StoredScales.Of(setup.Network?.Design.Scales));
        Put("validation", StoredValidation.Of(validation));
        Put("tuned_features", setup.Tuned is null ? null : StoredFeature.Of(setup.Tuned.Features));
        if (setup.Tuned is { Weights: var tuned })
            file.Tensors.Add(TunedWeights, new([tuned.Length], tuned));
        Put("cue_scales", setup.Noise?.Scales);
        if (setup.Noise is { Weights: var noise })
            file.Tensors.Add(NoiseWeights, new([noise.Length], noise));
        foreach ((int k, float[] values) in (setup.Network?.Parameters ?? []).Index())
        {
            foreach (Parameter parameter in setup.Network!.Design.Passes[k].Parameters)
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

    public static (SmootherSetup Setup, ValidationReport? Validation) Read(ReadOnlyMemory<byte> bytes, string source)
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
            version is FixedVersion or AdaptiveVersion or LearnedNoiseVersion or FadingVersion or EffectsVersion
                or CalibratingVersion or AcceleratingVersion,
            $"the file has format version {InputException.Quote(version)}, "
                + $"and this release reads up to version {AcceleratingVersion}"
        );
        Require(
            file.Metadata.GetValueOrDefault(ChecksumKey) == Checksum(file),
            "the file is damaged: its content does not match its checksum"
        );

        Model model = ModelReader
            .Read(
                file.Metadata.GetValueOrDefault("model", ""),
                $"{source} (its model)",
                Find<StoredFit>("fit")?.Restore(),
                Find<StoredCorrection>("correction")?.Restore()
            )
            .RequireFit();
        model = model.With(Find<StoredHidden>("hidden")?.Restore() ?? HiddenErrors.None);
        double[] fitted = Find<double[]>("parameters") ?? model.Values();
        Require(
            fitted.Length == model.Parameters.Count && model.Parameters.Zip(fitted).All(pair => pair.First.Allows(pair.Second)),
            "the parameters do not suit the model"
        );
        model = model.WithValues(fitted);

        // In version 1 a model with no origin smoothed plain degrees, and its noise and weights are in those.
        if (version == FixedVersion && model.Geography is { Frame: null })
            model.Geography = null;
        int m = model.States.Count,
            n = model.Observations.Count,
            shown = model.Visible.States.Count;
        Tuning tuning = Get<StoredGuide>("guide").Restore() with { Adaptation = Find<StoredAdaptation>("adaptation")?.Restore() };
        Calibration calibration = Get<StoredCalibration>("calibration").Restore();
        Require(
            IsCovariance(tuning.Process, m)
                && IsCovariance(tuning.Observation, n)
                && ArePositive([tuning.TailScale], 1)
                && (
                    tuning.Adaptation?.Prior is not { } prior || (ArePositive(prior.Roughness, n) && ArePositive(prior.Shares, n))
                )
                && (tuning.Adaptation is null || !file.Metadata.ContainsKey("architecture"))
                && tuning is { Rounds: >= 0 and <= Tuning.MaxRounds, Jump: >= 0, Step: >= 0, Approximation: >= 0 }
                && double.IsFinite(tuning.Jump + tuning.Latency + tuning.Step),
            "the guide's settings do not suit the model"
        );
        Require(
            ArePositive(calibration.Guide, shown)
                && ArePositive(calibration.Network, shown)
                && calibration is { FallbackDistance: > 0, Band: >= 0 and < 1e100 },
            "the calibration does not suit the model"
        );

        Network? network = null;
        if (Find<StoredShape>("architecture") is { } form)
        {
            NetworkShape shape = form.Restore()
                ?? throw new InputException($"{source}: the architecture {InputException.Quote(form.Kind)} is unknown");
            FeatureScales scales = Get<StoredScales>("feature_scales").Restore();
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

        LearnedNoise? noise = null;
        if (Find<double[]>("cue_scales") is { } cues)
        {
            noise = new(cues, file.Tensors.GetValueOrDefault(NoiseWeights)?.Values ?? []);
            Require(
                network is null
                    && tuning.Adaptation is null
                    && (cues.Length, noise.Weights.Length)
                        == (2 * CuePrograms.Of(model).Cues.Count, NoiseDesign.Of(model).WeightCount)
                    && cues.All(double.IsFinite)
                    && noise.Weights.All(float.IsFinite),
                "the learned noise does not suit the model"
            );
        }

        StoredValidation? stored = Find<StoredValidation>("validation");
        Require(
            stored is null or { Lag: null } or { Lag: >= 0 and <= Window.MaxRows, Hop: > 0 and <= Window.MaxRows },
            "the validation window is out of range"
        );
        Adjustment? adjustment = Find<StoredCorrection>("adjustment") is { } terms ? new(model, terms.Restore()) : null;
        Require(adjustment?.Suits() != false, "the adjustment does not suit the model");
        var setup = new SmootherSetup(model, tuning, network, calibration)
        {
            Noise = noise,
            Adjustment = adjustment,
            Tuned = Find<StoredFeature?[]>("tuned_features") is { } features
                ? new(file.Tensors.GetValueOrDefault(TunedWeights)?.Values ?? [], StoredFeature.Restore(features), n)
                : null,
        };
        Require(
            setup.Tuned is null || (setup.Tuned.Suits(model) && setup.IsPretrained(Method.RtsNet)),
            "the fine-tuned network does not suit the model"
        );
        return (setup, stored?.Restore());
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

    private static string VersionOf(SmootherSetup setup) =>
        setup switch
        {
            { Model: var own } when own.Biases.Any(bias => bias.Column >= own.Observations.Count + own.Controls) =>
                AcceleratingVersion,
            _ when setup.Model.Hidden.Effects.Any(effect => effect.Calibrates) => CalibratingVersion,
            { Model.Hidden.Effects: not [] } or { Adjustment.HasResiduals: true } => EffectsVersion,
            { Measured.Fades: true } or { Tuned: not null } => FadingVersion,
            { Noise: not null } or { Model.Plain: not null } => LearnedNoiseVersion,
            { Tuning: { WeighsEachReading: true } or { Approximation: Approximation.Iterated } } => LearnedNoiseVersion,
            { Tuning: { Adaptation: null, Approximation: Approximation.Extended }, Model.Geography: not { Frame: null } } =>
                FixedVersion,
            _ => AdaptiveVersion,
        };

    private static string Prefix(int pass) => $"pass{pass + 1}.";

    private static bool IsCovariance(double[] matrix, int size) =>
        matrix.Length == size * size && matrix.All(double.IsFinite) && Covariances.Diagonal(matrix).Min() >= 0;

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
}
