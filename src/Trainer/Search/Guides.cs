using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Trainer.Examples;
using RtsNet.Streams.Trainer.Guide;
using RtsNet.Streams.Trainer.Judging;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Trainer.Search;

/// <summary>The classical candidates. Each adds one thing to the best of those before it, on a ladder of their own.</summary>
internal sealed class Guides(Model rough, Fold[] folds, Ladder ladder, TrainingOptions options, CancellationToken stop)
{
    /// <summary>In dB: twice the squared error, which is more than tuning gains by fitting its own streams' chance.</summary>
    private const double Refuted = 3;

    private readonly GuideFit[] fits = [.. folds.Select(fold => new GuideFit(ladder.Target, fold.Learned, options, stop))];

    private delegate HiddenErrors? Addition(HiddenErrors kept);

    /// <summary>Whether the stated model wins ties: not with a pole, nor where the training streams show it far off.</summary>
    public bool TrustsStated { get; private set; }

    /// <summary>The corrected guide, even if it lost. Noise that is too stiff for a held-out run hides its gain.</summary>
    public Contender? Corrected { get; private set; }

    /// <summary>The first that is tuned; the best that learned gains can build on; and the best of all.</summary>
    /// <param name="stated">The smoother with the model's own noise, where that has been made.</param>
    public (Contender Tuned, Contender Basis, Contender Best) Run(Contender? stated)
    {
        Model[] models = EachFold(k => SensorFit.Calibrate(ModelCompletion.Complete(rough, folds[k].Learned), folds[k].Learned));
        Contender tuned = ladder.Enter("the tuned classical smoother", EachFold(k => fits[k].Tune(models[k])).ElementAt)!;
        stated ??= Stated("the smoother with the stated noise", models);

        // Near its pole a bearing's tangent can lose the track, too rarely for the labels to show.
        bool hasPole = Array.Exists(rough.Observe.Graph.Nodes, node => node.Op == Op.Atan2),
            isRefuted = stated is not null && fits[0].Error(stated.Result) > fits[0].Error(tuned.Result) + Refuted;
        TrustsStated = !hasPole && !isRefuted;
        Array.ForEach(isRefuted ? [tuned, stated] : [stated, tuned], (Contender? own) => ladder.Offer(own));

        // The paper's architecture, where it is asked for by name, keeps to the paper: f and h as given.
        bool isFree = ladder.Target == Target.Labels && options.Architecture != Architecture.Paper,
            corrects = isFree && !stop.IsCancellationRequested && !options.Without.HasFlag(Parts.Corrections);

        // Learned gains know nothing of hidden errors. Nor are they worth minutes on logs too few even to tune the noise by.
        bool adds = options is { Architecture: null or Architecture.Noise, Passes: null }
            && !options.Without.HasFlag(Parts.Biases)
            && !(rough.HasLongMemory && ladder.Held == stated && ladder.Compare(tuned.Marks, stated.Marks).IsBehind);
        if (adds && corrects)
            Add("calibrated sensors", Forms().Calibration, regresses: true);
        Contender basic = ladder.Held.Result.Setup.Model.Plain is null ? tuned : ladder.Held;
        Model?[] found = EachFold(k => corrects ? CorrectionFit.Find(basic[k].Setup.Model, folds[k].Learned) : null);

        // A bias that is found anew in each run is safer than a fixed term, unless that leaves no lasting error to find.
        bool explainsAll = found[0] is { } corrected && !new Lessons(corrected, Target.Labels, folds[0].Learned).Errors.Last();
        if (explainsAll)
            Correct(found);
        if (adds)
        {
            HiddenForms forms = Forms();
            Add("latencies and gains", forms.Timing);
            Add("biases on its inputs", forms.InputBiases);
            Add("biases on its readings", forms.ReadingBiases);
            Add("learned effects", forms.Effects, Bar.Win, turnsEffects: true);

            // The noise was tuned on the runs to which the calibration was fitted, and the next will fit it less well.
            if (ladder.Held is { Result.Setup.Model.Hidden.Effects: not [] } sure)
                Offer($"{sure.Name} and cautious noise", k => Halfway(sure[k], tuned[k]), Bar.Gain);
        }

        if (found[0] is not null && !explainsAll && !stop.IsCancellationRequested)
            Correct(found);
        Contender extended = ladder.Held;

        // Where noise is left out, the pretrained network has accelerations of its own.
        if (adds && isFree && stated is not null && extended != stated)
            Add("lasting accelerations", Forms().Accelerations, Bar.Win);
        bool isLinear = rough.Dynamics.IsLinear && !rough.ObserveJacobian.Graph.Reads(ModelFunction.State);
        if (!isFree || stop.IsCancellationRequested || isLinear || rough.StateSpace.Rotations is not [])
            return (tuned, extended, ladder.Held);

        Offer("the unscented smoother", k => fits[k].Unscented(extended[k], hasPole), hasPole ? Bar.Tie : Bar.Win);
        Contender basis = ladder.Held;
        Estimator Iterated(Estimator own) => own.With(own.Tuning with { Approximation = Approximation.Iterated });
        if (!hasPole && options.Architecture is null)
            Offer($"{extended.Name} with Gauss-Newton steps", k => Iterated(extended[k]));
        return (tuned, basis, ladder.Held);
    }

    /// <summary>A guide with the geometric mean of its own process noise and another's, where that one's is larger.</summary>
    private static Estimator Halfway(Estimator guide, Estimator other)
    {
        double[] own = Covariances.Diagonal(guide.Tuning.Process),
            theirs = Covariances.Diagonal(other.Tuning.Process);
        double Factor(int i) => own[i] > 0 ? Math.Sqrt(Math.Max(1, theirs.ElementAtOrDefault(i) / own[i])) : 1;
        return guide.With(guide.Tuning with { Process = Covariances.Scale(guide.Tuning.Process, Factor) });
    }

    private HiddenForms Forms() => new(ladder.Held.Result, ladder.Target, folds[0].Learned);

    private T[] EachFold<T>(Func<int, T> make) => [.. ParallelEnumerable.Range(0, folds.Length).AsOrdered().Select(make)];

    /// <summary>A model with biases or rotations takes long to tune, so its forms are given up once they are behind.</summary>
    private Contender? Offer(string name, Func<int, Estimator> make, Bar bar = Bar.Win) =>
        ladder.Offer(ladder.Enter(name, rough.HasLongMemory ? make : EachFold(make).ElementAt, rough.HasLongMemory), bar);

    private Contender? Stated(string name, Model[] models) =>
        ladder.Enter(name, k => Tuning.StatedBy(models[k]) is { } own ? new Estimator(models[k], own.Fixed) : null);

    /// <summary>Folds that differ only in their parameters' values share a form, which is then compiled once.</summary>
    private void Add(string what, Addition add, Bar bar = Bar.Gain, bool regresses = false, bool turnsEffects = false)
    {
        Contender held = ladder.Held;
        HiddenErrors? more = stop.IsCancellationRequested ? null : add(held[0].Setup.Model.Hidden);
        if (more is null || HiddenForms.Extend(held[0].Model, more) is not { } first)
            return;
        Model Form(Model own) => own.Form == held[0].Model.Form ? first : own.With(more);
        Model Started(int k) => regresses ? new OffsetFit(Form(held[k].Model), folds[k].Learned).Run() : Form(held[k].Model);
        Offer($"the classical smoother with {what}", k => fits[k].Tune(Started(k), held[k], turnsEffects), bar);
    }

    private void Correct(Model?[] found)
    {
        const string Name = "the corrected classical smoother";
        Contender held = ladder.Held;
        Model[] models = [.. found.Select((own, k) => own ?? held[k].Model)];
        ladder.Offer(Stated($"{Name} with the stated noise", models));
        Corrected = Offer(Name, k => fits[k].Tune(models[k].With(held[k].Setup.Model.Hidden), held[k]));
    }
}
