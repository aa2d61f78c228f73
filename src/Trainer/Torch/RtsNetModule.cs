using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Networks;
using TorchSharp;
using static TorchSharp.torch;

namespace RtsNet.Streams.Trainer.Torch;

/// <summary>RTSNet as a TorchSharp module: the oracle for the SIMD kernels, and their baseline in the benchmark.</summary>
internal sealed class RtsNetModule : nn.Module
{
    private readonly NetworkDesign design;
    private readonly (GainModule Forward, GainModule Backward)[] passes;

    public RtsNetModule(NetworkDesign design)
        : base(nameof(RtsNetModule))
    {
        this.design = design;
        passes = Array.ConvertAll(design.Passes, pass =>
            (new GainModule(pass.Forward.Wiring), new GainModule(pass.Backward.Wiring))
        );
        foreach ((int k, (GainModule forward, GainModule backward)) in passes.Index())
        {
            register_module($"forward{k}", forward);
            register_module($"backward{k}", backward);
        }
    }

    public void Load(float[][] parameters)
    {
        using DisposeScope scope = NewDisposeScope();
        using IDisposable constant = no_grad();
        for (int k = 0; k < passes.Length; k++)
        {
            foreach ((Parameter parameter, Tensor values) in Tensors(k))
                values.copy_(tensor(parameters[k][parameter.Offset..(parameter.Offset + parameter.Size)], values.shape));
        }
    }

    public void ReadGradient(int pass, float[] gradient)
    {
        Array.Clear(gradient);
        foreach ((Parameter parameter, Tensor values) in Tensors(pass))
            values.grad?.data<float>().ToArray().CopyTo(gradient, parameter.Offset);
    }

    /// <summary>The estimates of the first passes, each as [step, window, state]. No gradient is kept for those before <paramref name="firstTrained"/>.</summary>
    public Tensor[] Smooth(TorchBatch batch, int count, int firstTrained)
    {
        static Func<Field, Vec> Reader(Tensor table, int t) =>
            field => new TorchVec(table[t].narrow(1, field.Offset, field.Size));
        StepView View(int t) => new(Reader(batch.Steps, t), Reader(batch.Gains, t), Reader(batch.Guide, t));
        StepView[] views = [.. Enumerable.Range(0, (int)batch.Steps.size(0)).Select(View)];
        Field cut = GuidePrograms.Of(design.Model).Step.Cut;
        bool[] anyCut = [.. batch.Steps.select(2, cut.Offset).gt(0).any(1).data<bool>()];

        var results = new Tensor[count];
        var start = new TorchVec(batch.Start);
        Vec[] estimates = [.. views.Select(_ => start)];
        for (int k = 0; k < count; k++)
        {
            using IDisposable? frozen = k < firstTrained ? no_grad() : null;
            RtsNetEquations equations = design.Passes[k].Equations;
            (GainModule forward, GainModule backward) = passes[k];

            var filtered = new ForwardState[views.Length];
            ForwardState state = equations.Start(start, views[0]);
            Tensor[] hidden = forward.Start(batch.Start.size(0));
            for (int t = 0; t < views.Length; t++)
                filtered[t] = state = equations.Forward(state, estimates[t], views[t], cues => forward.Step(cues, hidden));

            var later = new BackwardState(0 * start, 0 * start, 0 * start, 0 * start);
            Tensor[] fresh = backward.Start(batch.Start.size(0));
            hidden = [.. fresh];
            for (int t = views.Length - 1; t >= 0; t--)
            {
                later = equations.Backward(later, filtered[t], views[t], features => backward.Step(features, hidden));
                estimates[t] = later.Smoothed;
                for (int i = 0; i < hidden.Length && anyCut[t]; i++)
                    hidden[i] = where(TorchVec.Of(views[t].Step(cut)) > 0, fresh[i], hidden[i]);
            }

            results[k] = stack(Array.ConvertAll(estimates, TorchVec.Of));
        }

        return results;
    }

    private IEnumerable<(Parameter Parameter, Tensor Tensor)> Tensors(int pass) =>
        passes[pass].Forward.Tensors.Concat(passes[pass].Backward.Tensors);
}
