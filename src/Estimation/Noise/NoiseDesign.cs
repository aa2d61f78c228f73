using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Noise;

/// <summary>A network that gives a Kalman smoother its noise, step by step.</summary>
/// <param name="Scales">Each cue's centre and inverse unit.</param>
/// <param name="Weights">In the order in which <see cref="NoiseDesign"/> uses them.</param>
internal sealed record LearnedNoise(double[] Scales, float[] Weights);

/// <summary>The noise network's arguments, and the <see cref="NoiseFields"/> that it gives.</summary>
internal readonly record struct NoiseFrames(
    Frame Weights = default,
    Frame Step = default,
    Frame Cues = default,
    Frame Noise = default
);

/// <summary>
/// The noise network of a model. For each reading, one hidden layer gives a factor on the guide's variance and an offset;
/// for each state that noise drives, a factor on that. Like sensors share a network, and so do the states.
/// With its last layers at zero it changes nothing. The order of the weights is part of the file format.
/// </summary>
internal sealed class NoiseDesign
{
    private const int Hidden = 8;

    /// <summary>The limits on the log of a variance's factor, and on an offset in its unit.</summary>
    private const double MostLogFactor = 6,
        MostOffset = 4;

    private static readonly ConditionalWeakTable<Model, NoiseDesign> Known = [];

    private readonly Port weights;

    private NoiseDesign(Model model)
    {
        var arguments = new Signature<NoiseFrames>();
        weights = arguments.Port(frames => frames.Weights, PortKind.Shared);
        Step step = GuidePrograms.Of(model).Step.Read(arguments.Port(frames => frames.Step));
        (Port seen, Port noise) = (
            arguments.Port(frames => frames.Cues, PortKind.Floats),
            arguments.Port(frames => frames.Noise)
        );
        CuePrograms cues = CuePrograms.Of(model);
        int[][][] families = Array.ConvertAll(model.LikeSensors, kind => SensorKinds.Families(model, kind));
        int[] CuesOf(int input) => cues.Features[input - model.Controls];
        IEnumerable<Expr> Mean(IEnumerable<int[]> members) =>
            members.Select(own => cues.Read(seen, own)).ToArray() is [var first, ..] all
                ? first.Select((_, k) => Expr.Sum(all.Select(own => own[k])) * (1.0 / all.Length))
                : [];

        // Sensors check one another through the means of each kind.
        Expr[] common =
        [
            .. cues.Read(seen, cues.Controls),
            .. cues.Read(
                seen,
                Enumerable
                    .Range(model.Controls, cues.Features.Length)
                    .Except(families.SelectMany(kind => kind.SelectMany(family => family)))
                    .SelectMany(CuesOf)
            ),
            .. model.LikeSensors.SelectMany(kind =>
                Mean(kind.Select(j => (int[])[.. cues.Readings[j][..2], cues.Readings[j][^1]]))
            ),
            .. Mean(cues.Motions),
        ];
        int sensors = model.Observations.Count - model.Assumptions.Length;
        Expr[] inflations = [.. step.ObservationInflation],
            offsets = new Expr[inflations.Length],
            scales = [.. step.ProcessScale];
        foreach ((int[] kind, int[][] features) in model.LikeSensors.Zip(families))
        {
            Expr[][] own =
            [
                .. kind.Select(
                    (j, k) => cues.Read(seen, [.. cues.Readings[j], .. features.Select(family => CuesOf(family[k])[0])])
                ),
            ];
            foreach (
                (int j, Expr[] output) in kind.Zip(Shared(common, own, outputs: 2, differ: model.ObservedStates[kind[0]] >= 0))
            )
            {
                inflations[j] *= Expr.Apply(Op.Exp, Within(output[0], MostLogFactor));
                offsets[j] = j < sensors ? Within(output[1], MostOffset) * seen[cues.OffsetUnits.Offset + j] : 0;
            }
        }

        foreach (
            (int i, Expr[] output) in cues.Driven.Zip(
                Shared(common, [.. cues.Motions.Select(own => cues.Read(seen, own))], outputs: 1, differ: false)
            )
        )
        {
            scales[i] = Expr.Apply(Op.Exp, 0.5 * Within(output[0], MostLogFactor));
        }
        Expr[] given = new NoiseFields(model).Flatten(
            step with
            {
                ObservationInflation = inflations,
                ProcessScale = scales,
            },
            offsets
        );
        Program = arguments.Program(() => [new(noise, 0, given)]);
    }

    public int WeightCount { get; private set; }

    public LaneProgram<NoiseFrames> Program { get; }

    public static NoiseDesign Of(Model model) => Known.GetValue(model.Form, form => new NoiseDesign(form));

    /// <summary>x for small x, and never beyond a limit. It is the activation too, since it costs less than tanh.</summary>
    private static Expr Within(Expr x, double limit) => x / Expr.Sqrt(1 + (x * x * (1 / (limit * limit))));

    /// <summary>One network's outputs for each of some members, from their common inputs and their own.</summary>
    /// <remarks>Members that differ, as the readings of several states do, each have biases of their own.</remarks>
    private Expr[][] Shared(Expr[] common, Expr[][] members, int outputs, bool differ)
    {
        if (members is [])
            return [];
        Expr[] shared =
        [
            .. Layer(Hidden, common.Length).Zip(Take(Hidden), (row, bias) => Vectors.Dot(row, common) + bias),
        ];
        (Expr[][] first, Expr[][] last) = (Layer(Hidden, members[0].Length), Layer(outputs, Hidden + 1));
        Expr[] OwnBiases(int count) => differ ? Take(count) : [.. Enumerable.Repeat(Expr.Zero, count)];
        return Array.ConvertAll(members, own =>
        {
            Expr[] hidden =
            [
                .. OwnBiases(Hidden).Select((bias, k) => Within(shared[k] + bias + Vectors.Dot(first[k], own), 1)),
                1,
            ];
            return OwnBiases(outputs).Zip(last, (bias, row) => bias + Vectors.Dot(row, hidden)).ToArray();
        });
    }

    private Expr[][] Layer(int rows, int columns) => [.. Enumerable.Range(0, rows).Select(_ => Take(columns))];

    private Expr[] Take(int count) => weights[new Field((WeightCount += count) - count, count)];
}
