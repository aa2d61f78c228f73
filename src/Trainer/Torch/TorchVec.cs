using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using static TorchSharp.torch;

namespace RtsNet.Streams.Trainer.Torch;

/// <summary>A <see cref="Vec"/> held as a tensor of [window, value] doubles.</summary>
internal sealed class TorchVec(Tensor values) : Vec
{
    /// <summary>TorchSharp's + makes a factor of 1 that nothing holds, so a collection during the call can free it.</summary>
    private static readonly TorchSharp.Scalar One = 1;

    private readonly Tensor values = values;

    public static Tensor Of(Vec vector) => ((TorchVec)vector).values;

    public static Tensor Wrap(Tensor values, double[] periods)
    {
        double[] inverses = Array.ConvertAll(periods, period => period == 0 ? 0 : 1 / period);
        return inverses.Max() == 0 ? values : values - (tensor(periods) * ((values * tensor(inverses)) + 0.5).floor());
    }

    public override Vec Times(double[] factors) =>
        new TorchVec(factors is [double factor] ? values * factor : values * tensor(factors));

    public override Vec Apply(Vec vector) =>
        new TorchVec(values.reshape(values.size(0), -1, Of(vector).size(1)).bmm(Of(vector).unsqueeze(2)).squeeze(2));

    public override Vec IfPositive(Vec? then, Vec? otherwise) =>
        new TorchVec(
            then is null ? Of(otherwise!).masked_fill(values > 0, 0)
            : otherwise is null ? Of(then).masked_fill(values <= 0, 0)
            : where(values > 0, Of(then), Of(otherwise))
        );

    public override Vec Unit()
    {
        Tensor length = values.norm(1, keepdim: true);
        return new TorchVec(values / length.masked_fill(length <= 1e-12, double.PositiveInfinity));
    }

    public override Vec Asinh() => new TorchVec(values.asinh());

    public override Vec Wrap(double[] periods) => new TorchVec(Wrap(values, periods));

    public override Vec Through(ModelFunction function, Vec inputs, Vec dt)
    {
        Tensor[] state = values.unbind(1),
            controls = Of(inputs).size(1) == 0 ? [] : Of(inputs).unbind(1);
        Tensor step = Of(dt).squeeze(1);
        Tensor[] outputs = function.Graph.Interpret(
            node => function.Leaf(node, state, controls, step, number => tensor(number.Value)),
            Operate
        );
        return new TorchVec(stack(Array.ConvertAll(outputs, output => output.dim() == 0 ? output.expand_as(step) : output), 1));
    }

    protected override Vec Add(Vec other) => new TorchVec(values.add(Of(other), One));

    protected override Vec Subtract(Vec other) => new TorchVec(values - Of(other));

    protected override Vec Multiply(Vec other) => new TorchVec(values * Of(other));

    protected override Vec InverseOrZero() => new TorchVec(values.reciprocal().masked_fill(values <= 0, 0));

    private static Tensor Operate(Op op, Tensor[] x) =>
        op switch
        {
            Op.Add => x[0].add(x[1], One),
            Op.Subtract => x[0] - x[1],
            Op.Multiply => x[0] * x[1],
            Op.Divide => x[0] / x[1],
            Op.Negate => -x[0],
            Op.Sqrt => x[0].sqrt(),
            Op.Abs => x[0].abs(),
            Op.Floor => x[0].floor(),
            Op.Min => minimum(x[0], x[1]),
            Op.Max => maximum(x[0], x[1]),
            Op.Exp => x[0].exp(),
            Op.Log => x[0].log(),
            Op.Sin => x[0].sin(),
            Op.Cos => x[0].cos(),
            Op.Tan => x[0].tan(),
            Op.Asin => x[0].asin(),
            Op.Acos => x[0].acos(),
            Op.Atan => x[0].atan(),
            Op.Atan2 => x[0].atan2(x[1]),
            Op.Tanh => x[0].tanh(),
            Op.Pow => x[0].pow(x[1]),
            Op.IfPositive => where(x[0] > 0, x[1], x[2]),
            _ => throw new ArgumentOutOfRangeException(nameof(op), op, "A leaf has no operands."),
        };
}
