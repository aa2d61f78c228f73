using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>Says in words what training has found out about the sensors.</summary>
internal static class Findings
{
    /// <summary>So many findings of a kind are spelled out.</summary>
    private const int Most = 4;

    public static IEnumerable<string> Of(SmootherSetup setup)
    {
        Model model = setup.Visible;
        foreach (string[] some in ((string[][])[Hidden(setup), [.. Effects(setup.Model, model)]]).Where(some => some is not []))
            yield return Some(some);
        foreach (string finding in setup.Measured is { } correction ? Corrected(setup, correction) : [])
            yield return finding;
        if (setup.Ranges is [_, ..] ranges)
            yield return $"the correction holds for {ranges}; beyond that it fades out, and the intervals widen";
    }

    private static IEnumerable<string> Corrected(SmootherSetup setup, Correction correction)
    {
        Model model = setup.Visible;

        // An adjustment takes the sensor's errors off, where a correction of h adds them.
        (Term[][] terms, int sign) = setup.Adjustment is null
            ? (correction.Observations, 1)
            : (Array.ConvertAll(model.ObservedStates, i => correction.Dynamics[i]), -1);
        string[] sensors =
        [
            .. from sensor in terms.Index()
            where sensor.Item is not []
            let faults = sensor.Item.Select(term => Fault(setup, sensor.Index, term.Features, sign * term.Coefficient))
            select $"{InputException.Quote(model.Observations[sensor.Index])} reads {string.Join(", ", faults.OfType<string>())}",
        ];
        if (sensors is not [])
            yield return Some(sensors);
        if (model.Correction?.Dynamics.Sum(own => own.Length) is > 0 and int count)
            yield return $"the dynamics lack {count} term(s), which were added";
    }

    private static string Some(string[] findings) =>
        string.Join("; ", findings.Take(Most)) + (findings.Length > Most ? $"; and {findings.Length - Most} more" : "");

    private static string Late(double seconds) => $"{Math.Abs(seconds):G2} s {(seconds > 0 ? "late" : "early")}";

    private static string High(double amount, string unit) => $"{Math.Abs(amount):G2}{unit} {(amount > 0 ? "high" : "low")}";

    private static string? Fault(SmootherSetup setup, int sensor, int[] features, double coefficient)
    {
        if (features is not [.., int k])
            return $"{High(coefficient, "")} on average";
        (Model model, Feature[] all) = (setup.Visible, setup.Measured!.Features);
        double slope = features.Aggregate(coefficient, (own, i) => own / all[i].Scale);
        int state = model.ObservedStates[sensor];
        return features.Length > 1 ? $"{High(100 * slope, " %")} for each unit of {model.Quoted(k)}"
            : k >= model.States.Count + model.Inputs.Count ? (slope < -0.05 ? $"with {-slope:P0} of its scatter real" : null)
            : k == state ? High(100 * slope, " %")
            : state >= 0 && k == model.Dynamics.RateOf(state)
                ? Late(setup.Tuning.Latency - slope) + (setup.Tuning.Latency == 0 ? "" : " in all")
            : $"{High(slope, "")} for each unit of {model.Quoted(k)}";
    }

    private static string[] Hidden(SmootherSetup setup)
    {
        (HiddenErrors hidden, Model model) = (setup.Model.Hidden, setup.Visible);
        (double[] values, int own) = (setup.Model.Values(), model.Parameters.Count);
        double Value(Expr parameter) => values[parameter.Index];
        string[] columns = [.. model.Observations, .. model.Inputs.Take(model.Controls), .. model.States];
        string Name(int[] group) => InputException.Quote(columns[group[0]]) + (group is [_] ? "" : " and its like");
        return
        [
            .. setup.Tuning.Latency == 0 ? [] : new[] { $"the sensor is {Late(setup.Tuning.Latency)}" },
            .. from late in hidden.Delayed.Select((kind, k) => (Group: kind, Seconds: Value(hidden.Latency(own, k))))
            where Math.Abs(late.Seconds) > 1e-9
            select $"{Name(late.Group)}: {Late(late.Seconds)}",
            .. hidden.Scaled.Select((group, k) => $"{Name(group)}: {High(100 * Value(hidden.Gain(own, k)), " %")}"),
            .. from bias in hidden.Biases(own)
            join kind in hidden.Biased on bias.Column equals kind[0]
            let what = kind[0] < model.Observations.Count + model.Controls ? "an error" : "an acceleration"
            select $"{Name(kind)}: {what} of about {Value(bias.Deviation):G2} that lasts some {Value(bias.Time):0.#} s",
        ];
    }

    /// <summary>How far inputs are off at their means, and what each covariate does, down to a tenth of the noise.</summary>
    private static IEnumerable<string> Effects(Model model, Model visible)
    {
        (int n, double[] values) = (model.Observations.Count, model.Values());
        string Sensor(int j) =>
            j < n ? InputException.Quote(j < 0 ? model.Inputs[~j] : model.Observations[j])
            : $"the motion of {model.Quoted(j - n)}";
        (Expr Constant, Expr Offset, Expr Noise) At(int effect, int covariate, double value) =>
            model.Hidden.Effects[effect].Of(
                0,
                [.. model.Hidden.Effects[effect].Covariates.Select((_, k) => (Expr)(k == covariate ? value : 0))],
                Array.ConvertAll(model.Hidden.Weights(visible.Parameters.Count, effect), weight => (Expr)values[weight.Index])
            );
        string Name(Effect own) => Sensor(own.Targets[0]) + (own.Targets is [_] ? "" : " and its like");
        IEnumerable<string> middles =
            from effect in model.Hidden.Effects.Index()
            where effect.Item.IsOnInput
            let middle = At(effect.Index, 0, 0)
            let offset = (middle.Constant + middle.Offset).Value
            where Math.Abs(offset) > 0.1 * effect.Item.Scale
            select $"{Name(effect.Item)}: {High(offset, "")} at {effect.Item.Covariates[0].Feature.Centre:G2}";
        IEnumerable<string> slopes =
            from effect in model.Hidden.Effects.Index()
            from each in effect.Item.Covariates.Index()
            let up = At(effect.Index, each.Index, 1)
            let down = At(effect.Index, each.Index, -1)
            let offset = (up.Offset - down.Offset).Value / 2
            let noise = (up.Noise - down.Noise).Value / 4
            let size = Math.Abs(noise) + (offset == 0 ? 0 : Math.Abs(offset / effect.Item.Scale))
            where size > 0.1
            orderby size descending
            let spread = each.Item.Feature.Scale
            select $"{Name(effect.Item)}: "
                + (offset == 0 ? "" : $"{High(offset, "")}, {(noise == 0 ? "" : "with ")}")
                + (noise == 0 ? "" : $"{Math.Exp(noise):G2} times the noise, ")
                + (each.Item.Floor > 0 ? $"for {Math.Exp(spread / 2):G2} times the size" : $"for each {spread:G2} more")
                + $" of {each.Item.Name(visible)}";
        return middles.Concat(slopes);
    }
}
