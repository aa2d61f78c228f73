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
        List<string> timing = setup.Tuning.Latency == 0 ? [] : [$"the sensor is {Late(setup.Tuning.Latency)}"];
        timing.AddRange(Hidden(setup));
        if (timing is not [])
            yield return Some([.. timing]);
        if (setup.Measured is not { } correction)
            yield break;

        // An adjustment takes the sensor's errors off, where a correction of h adds them.
        (Term[][] terms, int sign) = setup.Adjustment is null
            ? (correction.Observations, 1)
            : (Array.ConvertAll(model.ObservedStates, i => correction.Dynamics[i]), -1);
        string[] sensors =
        [
            .. from sensor in terms.Index()
            where sensor.Item is not []
            let faults = sensor.Item.Select(term => Fault(setup, sensor.Index, term.Features, sign * term.Coefficient))
            select $"{InputException.Quote(model.Observations[sensor.Index])} reads {string.Join(", ", faults)}",
        ];
        if (sensors is not [])
            yield return Some(sensors);
        if (model.Correction?.Dynamics.Sum(own => own.Length) is > 0 and int count)
            yield return $"the dynamics lack {count} term(s), which were added";
        if (correction.Ranges(model) is [_, ..] ranges)
            yield return $"the correction holds for {ranges}; beyond that it fades out, and the intervals widen";
    }

    private static string Some(string[] findings) =>
        string.Join("; ", findings.Take(Most)) + (findings.Length > Most ? $"; and {findings.Length - Most} more" : "");

    private static string Late(double seconds) => $"{Math.Abs(seconds):G2} s {(seconds > 0 ? "late" : "early")}";

    private static string High(double amount, string unit) => $"{Math.Abs(amount):G2}{unit} {(amount > 0 ? "high" : "low")}";

    private static string Fault(SmootherSetup setup, int sensor, int[] features, double coefficient)
    {
        if (features is not [int k])
            return $"{High(coefficient, "")} on average";
        Model model = setup.Visible;
        (double slope, int state) = (coefficient / setup.Measured!.Features[k].Scale, model.ObservedStates[sensor]);
        return k == state ? High(100 * slope, " %")
            : state >= 0 && k == model.Dynamics.RateOf(state)
                ? Late(setup.Tuning.Latency - slope) + (setup.Tuning.Latency == 0 ? "" : " in all")
            : $"{High(slope, "")} for each unit of {model.Quoted(k)}";
    }

    private static IEnumerable<string> Hidden(SmootherSetup setup)
    {
        (HiddenErrors hidden, Model model) = (setup.Model.Hidden, setup.Visible);
        (double[] values, int own) = (setup.Model.Values(), model.Parameters.Count);
        double Value(Expr parameter) => values[parameter.Index];
        string Name(int[] group) =>
            InputException.Quote(model.Observations.Concat(model.Inputs).ElementAt(group[0]))
            + (group is [_] ? "" : " and its like");
        return
        [
            .. hidden.Delayed.Select((group, k) => $"{Name(group)}: {Late(Value(hidden.Latency(own, k)))}"),
            .. hidden.Scaled.Select((group, k) => $"{Name(group)}: {High(100 * Value(hidden.Gain(own, k)), " %")}"),
            .. from bias in hidden.Biases(own)
            join kind in hidden.Biased on bias.Column equals kind[0]
            select $"{Name(kind)}: an error of about {Value(bias.Deviation):G2} that lasts some {Value(bias.Time):G2} s",
            .. from each in hidden.Effects.Index()
            let size = hidden.Effect(own, each.Index)
            select $"{Name(each.Item.Sensors)}: {High(each.Item.Unit * Value(size.Offset), "")}, "
                + $"with {Math.Exp(Value(size.Noise) / 2):G2} times the noise, "
                + $"for each {each.Item.Feature.Scale:G2} more of {InputException.Quote(model.Inputs[each.Item.Inputs[0]])}",
        ];
    }
}
