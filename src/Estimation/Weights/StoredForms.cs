using System.Text.Json.Serialization;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Estimation.Weights;

// The JSON in a weights file's metadata. These records are the format: each key is spelled out, and nothing else is serialised.

internal sealed record StoredFit(
    [property: JsonPropertyName("dynamics")] double[][] Dynamics,
    [property: JsonPropertyName("observations")] double[][] Observations
)
{
    public static StoredFit? Of(LinearFit? fit) => fit is null ? null : new(fit.Dynamics, fit.Observations);

    public LinearFit Restore() => new(Dynamics, Observations);
}

internal sealed record StoredFeature(
    [property: JsonPropertyName("centre")] double Centre,
    [property: JsonPropertyName("scale")] double Scale,
    [property: JsonPropertyName("reach")] double Bound
)
{
    public static StoredFeature[] Of(Feature[] features) =>
        Array.ConvertAll(features, feature => new StoredFeature(feature.Centre, feature.Scale, feature.Bound));

    /// <summary>One that is null is left out, so that the rest no longer suit the model.</summary>
    public static Feature[] Restore(StoredFeature?[] features) =>
        [.. features.OfType<StoredFeature>().Select(feature => new Feature(feature.Centre, feature.Scale, feature.Bound))];
}

internal sealed record StoredTerm(
    [property: JsonPropertyName("coefficient")] double Coefficient,
    [property: JsonPropertyName("features")] int[] Features
);

internal sealed record StoredCorrection(
    [property: JsonPropertyName("features")] StoredFeature?[] Features,
    [property: JsonPropertyName("dynamics")] StoredTerm?[]?[] Dynamics,
    [property: JsonPropertyName("observations")] StoredTerm?[]?[] Observations,
    [property: JsonPropertyName("fades"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)] bool Fades = false
)
{
    public static StoredCorrection? Of(Correction? correction) =>
        correction is null
            ? null
            : new(
                StoredFeature.Of(correction.Features),
                Store(correction.Dynamics),
                Store(correction.Observations),
                correction.Fades
            );

    /// <summary>What is null is left out or made invalid, so that the model refuses it.</summary>
    public Correction Restore() =>
        new(StoredFeature.Restore(Features), Restore(Dynamics), Restore(Observations)) { Fades = Fades };

    private static StoredTerm[][] Store(Term[][] outputs) =>
        Array.ConvertAll(outputs, terms => Array.ConvertAll(terms, term => new StoredTerm(term.Coefficient, term.Features)));

    private static Term[][] Restore(StoredTerm?[]?[] outputs) =>
        Array.ConvertAll(outputs, terms =>
            Array.ConvertAll(terms ?? [null], term => new Term(term?.Coefficient ?? double.NaN, term?.Features ?? []))
        );
}

internal sealed record StoredGuide(
    [property: JsonPropertyName("process")] double[] Process,
    [property: JsonPropertyName("observation")] double[] Observation,
    [property: JsonPropertyName("rounds")] int Rounds = 0,
    [property: JsonPropertyName("tail_scale")] double TailScale = Tuning.DefaultTailScale,
    [property: JsonPropertyName("jump")] double Jump = 0,
    [property: JsonPropertyName("latency")] double Latency = 0,
    [property: JsonPropertyName("step")] double Step = 0,
    [property: JsonPropertyName("linearisation"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
        string? Linearisation = null,
    [property: JsonPropertyName("weighs_each_reading"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
        bool WeighsEachReading = false
)
{
    /// <summary>By <see cref="Approximation"/>. The extended smoother's is left out, as in format 1.</summary>
    private static readonly string?[] Linearisations = [null, "unscented", "iterated"];

    public static StoredGuide Of(Tuning tuning) =>
        new(tuning.Process, tuning.Observation, tuning.Rounds, tuning.TailScale, tuning.Jump, tuning.Latency, tuning.Step)
        {
            Linearisation = Linearisations[(int)tuning.Approximation],
            WeighsEachReading = tuning.WeighsEachReading,
        };

    public Tuning Restore() =>
        new(Process, Observation)
        {
            Rounds = Rounds,
            TailScale = TailScale,
            WeighsEachReading = WeighsEachReading,
            Jump = Jump,
            Latency = Latency,
            Step = Step,
            Approximation = (Approximation)Array.IndexOf(Linearisations, Linearisation),
        };
}

/// <summary>Version 4's effect of one feature. It is only read.</summary>
internal sealed record StoredFeatureEffect(
    [property: JsonPropertyName("sensors")] int[] Sensors,
    [property: JsonPropertyName("inputs")] int[] Inputs,
    [property: JsonPropertyName("feature")] StoredFeature Feature,
    [property: JsonPropertyName("unit")] double Unit
)
{
    public StoredEffect Widen() => new(Sensors, [new([.. Inputs.Select(k => new[] { k })], Feature, 0)], 0, Unit);
}

internal sealed record StoredCovariate(
    [property: JsonPropertyName("signals")] int[]?[] Signals,
    [property: JsonPropertyName("feature")] StoredFeature Feature,
    [property: JsonPropertyName("floor")] double Floor
)
{
    public static StoredCovariate Of(Covariate own) => new(own.Signals, StoredFeature.Of([own.Feature])[0], own.Floor);

    public Covariate Restore() => new(Array.ConvertAll(Signals, some => some ?? []), StoredFeature.Restore([Feature])[0], Floor);
}

internal sealed record StoredEffect(
    [property: JsonPropertyName("targets")] int[] Targets,
    [property: JsonPropertyName("covariates")] StoredCovariate?[] Covariates,
    [property: JsonPropertyName("units")] int Units,
    [property: JsonPropertyName("scale")] double Scale,
    [property: JsonPropertyName("calibrates")] bool Calibrates = false
)
{
    public static StoredEffect Of(Effect own) =>
        new(own.Targets, [.. own.Covariates.Select(StoredCovariate.Of)], own.Units, own.Scale, own.Calibrates);

    /// <summary>A covariate that is null is left out, so that the weights no longer suit it.</summary>
    public Effect Restore() =>
        new(Targets, [.. Covariates.OfType<StoredCovariate>().Select(own => own.Restore())], Units, Scale)
        {
            Calibrates = Calibrates,
        };
}

internal sealed record StoredHidden(
    [property: JsonPropertyName("biased")] int[]?[] Biased,
    [property: JsonPropertyName("delayed")] int[]?[] Delayed,
    [property: JsonPropertyName("scaled")] int[]?[] Scaled,
    [property: JsonPropertyName("effects"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
        StoredFeatureEffect?[]? FeatureEffects = null,
    [property: JsonPropertyName("networks"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
        StoredEffect?[]? Effects = null
)
{
    public static StoredHidden? Of(Model model) =>
        model is { Plain: not null, Hidden: var own }
            ? new(own.Biased, own.Delayed, own.Scaled, null, own.Effects is [] ? null : [.. own.Effects.Select(StoredEffect.Of)])
            : null;

    /// <summary>A group that is null is made empty, so that the model refuses it.</summary>
    public HiddenErrors Restore() =>
        new(Restore(Biased), Restore(Delayed), Restore(Scaled))
        {
            Effects =
            [
                .. (Effects ?? FeatureEffects?.Select(old => old?.Widen()) ?? [])
                    .Select(own => own?.Restore() ?? new([], [], 0, 0)),
            ],
        };

    private static int[][] Restore(int[]?[] groups) => Array.ConvertAll(groups, group => group ?? []);
}

internal sealed record StoredAdaptation(
    [property: JsonPropertyName("roughness")] double[]? Roughness,
    [property: JsonPropertyName("shares")] double[]? Shares
)
{
    public static StoredAdaptation? Of(Adaptation? adaptation) =>
        adaptation is null ? null : new(adaptation.Prior?.Roughness, adaptation.Prior?.Shares);

    public Adaptation Restore() => new(Roughness is null ? null : new SensorPrior(Roughness, Shares ?? []));
}

internal sealed record StoredCalibration(
    [property: JsonPropertyName("guide")] double[] Guide,
    [property: JsonPropertyName("network")] double[] Network,
    [property: JsonPropertyName("leash")] double FallbackDistance,
    [property: JsonPropertyName("band")] double Band = 0
)
{
    public static StoredCalibration Of(Calibration calibration) =>
        new(calibration.Guide, calibration.Network, calibration.FallbackDistance, calibration.Band);

    public Calibration Restore() => new(Guide, Network, FallbackDistance) { Band = Band };
}

internal sealed record StoredShape(
    [property: JsonPropertyName("architecture")] string Kind,
    [property: JsonPropertyName("passes")] int Passes,
    [property: JsonPropertyName("input_factor")] int InputFactor,
    [property: JsonPropertyName("head_factor")] int HeadFactor,
    [property: JsonPropertyName("hidden")] int Hidden
)
{
    private static readonly Dictionary<string, Architecture> Kinds = new()
    {
        ["guided"] = Architecture.Guided,
        ["paper"] = Architecture.Paper,
    };

    public static StoredShape? Of(NetworkShape? shape) =>
        shape is null
            ? null
            : new(
                Kinds.Single(kind => kind.Value == shape.Architecture).Key,
                shape.Passes,
                shape.InputFactor,
                shape.HeadFactor,
                shape.Hidden
            );

    /// <summary>Null for an architecture that this release does not know.</summary>
    public NetworkShape? Restore() =>
        Kinds.TryGetValue(Kind, out Architecture known) ? new(known, Passes, InputFactor, HeadFactor, Hidden) : null;
}

internal sealed record StoredScales(
    [property: JsonPropertyName("observations")] double[] Observations,
    [property: JsonPropertyName("states")] double[] States
)
{
    public static StoredScales? Of(FeatureScales? scales) => scales is null ? null : new(scales.Observations, scales.States);

    public FeatureScales Restore() => new(Observations, States);
}

internal sealed record StoredScore(
    [property: JsonPropertyName("name")] string Name,
    [property: JsonPropertyName("mse_db")] double MseDb,
    [property: JsonPropertyName("spread_db")] double SpreadDb,
    [property: JsonPropertyName("rmse")] IReadOnlyDictionary<string, double> Rmse,
    [property: JsonPropertyName("coverage")] double? Coverage,
    [property: JsonPropertyName("labels")] long Labels
)
{
    public static StoredScore? Of(Score? score) =>
        score is null ? null : new(score.Name, score.MseDb, score.SpreadDb, score.Rmse, score.Coverage, score.Labels);

    public Score Restore() => new(Name, MseDb, SpreadDb, Rmse, Coverage, Labels);
}

internal sealed record StoredValidation(
    [property: JsonPropertyName("lag")] int? Lag,
    [property: JsonPropertyName("hop")] int Hop,
    [property: JsonPropertyName("raw")] StoredScore? Raw,
    [property: JsonPropertyName("classical")] StoredScore Classical,
    [property: JsonPropertyName("learned")] StoredScore? Learned,
    [property: JsonPropertyName("splits")] int Splits = 1,
    [property: JsonPropertyName("lag_seconds"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
        decimal? LagSeconds = null,
    [property: JsonPropertyName("hop_seconds"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
        decimal? HopSeconds = null,
    [property: JsonPropertyName("on_hidden_readings"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
        bool OnHiddenReadings = false,
    [property: JsonPropertyName("notes"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string?[]? Notes = null,
    [property: JsonPropertyName("label_free"), JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
        StoredScore? LabelFree = null
)
{
    public static StoredValidation? Of(ValidationReport? report) =>
        report is null
            ? null
            : new(
                report.Window.IsFullHorizon ? null : report.Window.Lag,
                report.Window.HopTime is null ? report.Window.Hop : 1,
                StoredScore.Of(report.Raw),
                StoredScore.Of(report.Classical)!,
                StoredScore.Of(report.Learned),
                report.Splits,
                report.Window.LagReach.Seconds,
                report.Window.HopReach.Seconds,
                report.OnHiddenReadings,
                report.Notes is [] ? null : [.. report.Notes],
                StoredScore.Of(report.LabelFree)
            );

    public ValidationReport Restore() =>
        new(
            Lag is { } lag ? new Window(ToReach(lag, LagSeconds), ToReach(Hop, HopSeconds)) : Window.FullHorizon,
            Raw?.Restore(),
            Classical.Restore(),
            Learned?.Restore(),
            Splits
        )
        {
            OnHiddenReadings = OnHiddenReadings,
            Notes = [.. (Notes ?? []).OfType<string>()],
            LabelFree = LabelFree?.Restore(),
        };

    private static Reach ToReach(int rows, decimal? seconds) =>
        seconds is { } time ? Reach.Of(TimeSpan.FromTicks((long)Math.Round((double)time * TimeSpan.TicksPerSecond))) : rows;
}
