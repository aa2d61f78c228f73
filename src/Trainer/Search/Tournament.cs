using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Pretrained;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Trainer.Examples;
using RtsNet.Streams.Trainer.FineTuning;
using RtsNet.Streams.Trainer.Guide;
using RtsNet.Streams.Trainer.Judging;
using RtsNet.Streams.Trainer.Splits;
using RtsNet.Streams.Trainer.Torch;

namespace RtsNet.Streams.Trainer.Search;

/// <summary>The candidates, from the safest to the boldest. Each is made in each fold, and offered to the ladder.</summary>
internal sealed class Tournament(
    Model rough,
    Target target,
    Fold[] folds,
    TrainingOptions options,
    IProgress<TrainingProgress>? progress,
    CancellationToken cancellation
)
{
    /// <summary>In dB: the gain that earns a dearer form a try.</summary>
    private const double Promise = 0.3;

    /// <summary>
    /// At a shorter lag the pretrained network follows up to three times as many of a track's long simulated bursts, which a few
    /// logs seldom show. The guide then comes first, and the network is trained only where it is asked for.
    /// </summary>
    private const int SafeLag = 10;

    /// <summary>
    /// Half of a change that was learned from a few logs keeps three quarters of its gain where it is right, and does well
    /// under half of its harm where it is wrong.
    /// </summary>
    private static readonly (double Share, string Words)[] Strengths = [(1, ""), (0.5, " at half strength")];

    /// <summary>Bands in the guide's own standard deviations, and factors on its process noise.</summary>
    private static readonly double[] Bands = [1, 2, 4],
        Loosenings = [4, 16, 64];

    private readonly Validation judge = new(options.Window, target);
    private readonly Ladder ladder = new(
        target,
        new(options.Window, target),
        [.. folds.Select(fold => fold.Judged.Select((own, k) => Lessons.Pose(rough, target, own, new Random(k))).ToArray())]
    );
    private readonly int judgedGroups = Folds.Groups([.. folds.SelectMany(fold => fold.Judged)], whole: true).Length;

    private delegate Estimator? Calibrator(AdjustmentFit fit);

    private bool Calibrates => target == Target.Labels && !options.Without.HasFlag(Parts.Corrections);

    public Estimator Run(IEnumerable<string> earlierNotes)
    {
        ladder.Notes.AddRange(earlierNotes);

        // It uses no labels, so one serves every fold.
        Estimator? unlabelled = rough.NeedsFit || options.KeepsNetwork ? null : Estimator.LabelFree(rough, folds[0].Learned);
        bool isStated = unlabelled?.Tuning.Adaptation is null,
            isHurried = target == Target.Labels
                && rough.Dynamics is { Order: 2, Axes: > 1 }
                && options.Architecture != Architecture.Noise
                && options.Window is { IsFullHorizon: false, IsTimed: false, Lag: < SafeLag },
            isPretrained = !isHurried && unlabelled?.Setup.IsPretrained(Method.Rts) == true;
        string name = isStated ? "the smoother with the stated noise" : "the label-free smoother";
        Contender? free = ladder.Enter(name, _ => unlabelled);
        ladder.Offer(isStated || isHurried ? null : free);
        Calibrator? calibrate = null;
        Contender? calibrated = isPretrained && Calibrates ? ladder.Offer(Calibrated(free!, out calibrate)) : null;
        calibrated = calibrated == ladder.Held ? calibrated : null;

        // Tuning leaves stated noise alone unless its own streams clearly say otherwise, so there it comes first.
        Contender tuned = ladder.Offer(Guides("the tuned classical smoother", fold => Completed(folds[fold].Learned)))!,
            guide = ladder.Better(tuned, ladder.Offer(isStated ? free : null));
        Contender? corrected = ladder.Offer(Corrected(tuned));
        guide = ladder.Better(guide, corrected);
        guide = ladder.Better(guide, ladder.Offer(Jumping(guide)));
        if (guide != free && target == Target.Labels && judgedGroups < Comparison.ManyGroups)
            guide = ladder.Loosen(guide, Loosenings.Select(factor => Loosened(guide, factor)).OfType<Contender>());
        Contender classical = ladder.Better(guide == free ? tuned : guide, ladder.Offer(Iterated(guide)));
        ladder.Offer(isHurried && !isStated ? free : null);

        (bool tunes, bool learnsGains) = Networks(isPretrained, guide);
        Contender? network = tunes ? ladder.Offer(FineTuned(free!, calibrated, calibrated is null ? null : calibrate)) : null,
            gains = learnsGains ? ladder.Offer(Gains(guide)) : null;
        network = network is null ? gains : ladder.Better(network, gains);
        Contender kept = options.KeepsNetwork ? network ?? guide : ladder.Held;
        return Conclude(kept, free, classical, kept == calibrated || kept.Result.ParameterCount > 0 ? kept : network);
    }

    /// <summary>Which networks are tried. A number of steps asks for one only: that which can use any features.</summary>
    private (bool FineTuned, bool Gains) Networks(bool isPretrained, Contender guide)
    {
        // Learned gains know nothing of hidden states, and their windows are too short for any that are found slowly.
        bool suitsGains = target == Target.Labels && guide.Result.Setup.Model.Plain is null,
            suitsTuning = isPretrained && (rough.Inputs.Count > 0 || !suitsGains || options.Start?.Setup.Tuned is not null);
        Architecture? only = options.Architecture
            ?? (options is { Passes: null, Steps: null } ? null
                : options.Passes is null && suitsTuning ? Architecture.Noise
                : Architecture.Guided);
        const string Unsuited = "no network was trained, since the one that learns the noise takes only columns and tracks";
        if ((Libtorch.Lack ?? (only == Architecture.Noise && !isPretrained ? Unsuited : null)) is { } lack)
        {
            ladder.Notes.Add(lack);
            return default;
        }

        return (
            only is null or Architecture.Noise && isPretrained && options.Steps != 0 && !options.Without.HasFlag(Parts.Noise),
            only != Architecture.Noise && suitsGains && (only is not null || !rough.HasLongMemory)
        );
    }

    /// <summary>Calibrates the intervals of what is kept, and scores it beside the best of the other kinds.</summary>
    private Estimator Conclude(Contender kept, Contender? free, Contender classical, Contender? learned)
    {
        Series[] seen = Validation.SampleOf(rough, folds[0].Learned, (_, _) => true);
        Estimator result = judge.Conclude(kept.Result, kept.Trials, seen, free?.Trials);
        ValidationReport own = result.Validation!;
        Score? Scored(string name, Contender? each) =>
            each is null ? null
            : each == kept ? (own.Learned ?? own.Classical) with { Name = name }
            : judge.Scored(name, each.Trials);
        if (judgedGroups < Comparison.ManyGroups)
        {
            ladder.Notes.Add(
                $"only {judgedGroups} held-out run(s) or log(s) could judge, so where two smoothers were close "
                    + "the simpler was kept; another day's run may differ by more than these figures show"
            );
        }

        ladder.Notes.AddRange(Findings.Of(result.Setup));
        Comparison? raw = own.Raw is null
            ? null
            : Comparison.Of(kept.Marks, folds.SelectMany(fold => fold.Judged).Select(stream => Marks.OfRaw(rough, stream)));
        if (raw is { IsBehind: true } or { Lost: not null })
            ladder.Notes.Add("the raw readings did better on held-out streams: check the model, and the labels' times");
        string against = raw is null ? "" : $", at {raw.Overall.Signed} against the raw readings{raw.Range}";
        ladder.Notes.Add($"the weights hold {kept.Name}{against}");
        return new(
            result.Setup,
            own with
            {
                Classical = kept.Result.Tuning == classical.Result.Tuning ? own.Classical : Scored("rts", classical)!,
                Learned = Scored(learned?.Result.ParameterCount > 0 ? "rtsnet" : "calibrated", learned),
                LabelFree = Scored("label-free", free),
                Notes = ladder.Notes,
            }
        );
    }

    private Action<TrainingProgress> Report(int fold)
    {
        string label = folds is [_] ? "" : fold == 0 ? "all streams, " : $"fold {fold} of {folds.Length - 1}, ";
        return step => progress?.Report(step with { Activity = label + step.Activity });
    }

    /// <summary>The label-free smoother with its best adjustment, and the way in which that is made.</summary>
    private Contender? Calibrated(Contender free, out Calibrator? calibrate)
    {
        AdjustmentFit[] fits = Array.ConvertAll(folds, fold => new AdjustmentFit(free.Result, fold.Learned, options.Window));
        (Contender? Made, Calibrator How)[] forms =
        [
            .. from form in Enum.GetValues<AdjustmentForm>().TakeWhile(_ => !cancellation.IsCancellationRequested)
            from strength in Strengths
            let how = (Calibrator)(fit => fit.Run(form, strength.Share))
            select (ladder.Enter($"the calibrated label-free smoother{strength.Words}", fold => how(fits[fold])), how),
        ];
        Contender? best = ladder.Best(forms.Select(form => form.Made));
        calibrate = best is null ? null : Array.Find(forms, form => form.Made == best).How;
        return best;
    }

    /// <summary>
    /// The network learns what its calibration leaves, and is then calibrated again. All its passes are trained too where the
    /// last alone has shown promise. An interruption keeps the weights so far, unless it leaves a fold with none.
    /// </summary>
    private Contender? FineTuned(Contender free, Contender? calibrated, Calibrator? calibrate)
    {
        AdjustmentFit Fit(Estimator own, int fold) => new(own, folds[fold].Learned, options.Window);
        (Series[], double[]) Lesson(int fold) =>
            calibrate is not null && Fit(free.Result, fold) is var fit
                ? fit.Undo(calibrate(fit)!.Setup.Adjustment!)
                : (folds[fold].Learned, new double[rough.States.Count]);
        FineTuner[] tuners = [.. folds.Select((_, fold) => new FineTuner(free.Result, target, Lesson(fold), options))];
        Estimator? Made(TunedNetwork? network, int fold) =>
            network is not null && new Estimator(free.Result.Setup with { Tuned = network }) is var own
                ? calibrate?.Invoke(Fit(own, fold)) ?? own
                : null;
        IEnumerable<Contender?> Forms(bool whole) =>
            from networks in (TunedNetwork?[][])[[.. tuners.Select((own, fold) => own.Run(whole, Report(fold), cancellation))]]
            from strength in Strengths
            select ladder.Enter($"the fine-tuned network{strength.Words}", k => Made(networks[k]?.AtStrength(strength.Share), k));
        Contender? best = ladder.Best(Forms(whole: false));
        bool promises = best is not null && ladder.Compare(best.Marks, (calibrated ?? free).Marks).Overall.Db > Promise;
        return promises && options.Steps is null ? ladder.Best([best, .. Forms(whole: true)]) : best;
    }

    private Model Completed(Series[] streams) => SensorFit.Calibrate(ModelCompletion.Complete(rough, streams), streams);

    /// <summary>The first fold finds the guide's form, and the others fit their own numbers to it.</summary>
    private Contender? Guides(string name, Func<int, Model?> modelOf, Contender? otherwise = null)
    {
        Estimator? Fit(int fold, Estimator? like) =>
            modelOf(fold) is { } model
                ? new GuideSearch(model, new Lessons(model, target, folds[fold].Learned, options), options, cancellation).Run(
                    like
                )
                : null;
        // A form that does not even suit its own training streams better can win on a few others only by chance.
        double Error(Estimator guide) =>
            Score
                .Of("", rough, guide.Smooth(Validation.SampleOf(rough, folds[0].Learned, Sample.Labelled), options.Window))
                .BalancedDb;
        if (Fit(0, null) is not { } first || (otherwise is not null && !(Error(first) < Error(otherwise.Result))))
            return null;
        Estimator[] guides = [.. folds.Select(_ => first)];
        Parallel.For(1, folds.Length, fold => guides[fold] = Fit(fold, first) ?? otherwise!.Trials[fold].Estimator);
        return ladder.Enter(name, fold => guides[fold]);
    }

    /// <summary>The paper's architecture, where it is asked for by name, keeps to the paper: f and h as given.</summary>
    private Contender? Corrected(Contender tuned) =>
        Calibrates && options.Architecture != Architecture.Paper && !cancellation.IsCancellationRequested
            ? Guides(
                "the corrected classical smoother",
                fold => CorrectionFit.Find(tuned.Trials[fold].Estimator.Model, folds[fold].Learned),
                tuned
            )
            : null;

    /// <summary>Jumps are rare, and the training streams may have none. Null unless the held-out ones gain.</summary>
    private Contender? Jumping(Contender guide) =>
        guide.Result.Tuning.Jump == 0
        && !options.Without.HasFlag(Parts.Jumps)
        && Variant(guide, "jumps", own => own with { Jump = Tuning.DefaultJump }) is { } lenient
        && ladder.Compare(lenient.Marks, guide.Marks).IsAhead
            ? lenient
            : null;

    private Contender? Loosened(Contender guide, double factor) =>
        Variant(guide, $"{factor} times the process noise", own =>
            own with { Process = Covariances.Scale(own.Process, i => i < rough.States.Count ? factor : 1) }
        );

    private Contender? Iterated(Contender guide) =>
        GuideSearch.IsLinear(guide.Result.Model) || options.Architecture is not null || rough.StateSpace.Rotations is not []
            ? null
            : Variant(guide, "Gauss-Newton steps", own => own with { Approximation = Approximation.Iterated });

    private Contender? Variant(Contender guide, string what, Func<Tuning, Tuning> change) =>
        ladder.Enter($"{guide.Name} with {what}", fold =>
            guide.Trials[fold].Estimator is var own && !cancellation.IsCancellationRequested ? own.With(change(own.Tuning)) : null
        );

    /// <summary>
    /// Learned gains can go far wrong in an event that a few logs do not hold. There they are kept in a band about the guide's
    /// estimates, and a wider band must win.
    /// </summary>
    private Contender? Gains(Contender guide)
    {
        const string Name = "the network that learns the gains";
        Contender? network = ladder.Enter(
            Name,
            fold => new GainSearch(options, Report(fold), cancellation).Run(guide.Trials[fold].Estimator, folds[fold]),
            hasty: options is { Architecture: null, Passes: null, Steps: null }
        );
        Estimator Within(SmootherSetup own, double band) => new(own with { Calibration = own.Calibration with { Band = band } });
        Contender Banded(double band) => ladder.Enter(Name, fold => Within(network.Trials[fold].Estimator.Setup, band))!;
        return network is null || judgedGroups >= Comparison.ManyGroups || options.KeepsNetwork
            ? network
            : Bands.Select(Banded).Aggregate(ladder.Better);
    }
}
