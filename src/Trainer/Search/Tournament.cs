using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Pretrained;
using RtsNet.Streams.Estimation.Scoring;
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
    private const string Calibrated = "the calibrated label-free smoother";

    /// <summary>A fine-tuned network is the mean of so many runs, and the one that would be kept of twice as many.</summary>
    private const int Runs = 2;

    /// <summary>
    /// At a shorter lag the pretrained network follows up to three times as many of a track's long simulated bursts, which a few
    /// logs seldom show. The guide then comes first, and the network is calibrated and trained only where it is asked for.
    /// </summary>
    private const int SafeLag = 10;

    /// <summary>
    /// Half of a change that was learned from a few logs keeps three quarters of its gain where it is right, and does well
    /// under half of its harm where it is wrong.
    /// </summary>
    private static readonly (double Share, string Words)[] Strengths = [(1, ""), (0.5, " at half strength")];

    private readonly Validation judge = new(options.Window, target);
    private readonly Example[][] judged =
        [.. folds.Select(fold => fold.Judged.Select((own, k) => Lessons.Pose(rough, target, own, new Random(k))).ToArray())];
    private readonly List<string> notes = [];

    private delegate Estimator? Calibrator(AdjustmentFit fit);

    private Ladder Ladder => field ??= new(target, judge, judged, notes);

    public Estimator Run(IEnumerable<string> earlierNotes)
    {
        notes.AddRange(earlierNotes);

        // It uses no labels, so one serves every fold.
        Estimator? unlabelled = rough.NeedsFit || options.KeepsNetwork ? null : Estimator.FromModel(rough, folds[0].Learned);
        bool isStated = unlabelled is { Tuning.Adaptation: null },
            isHurried = target == Target.Labels && rough.Dynamics is { Order: 2, Axes: > 1 }
                && options is { Architecture: not Architecture.Noise }
                && options.Window is { IsFullHorizon: false, IsTimed: false, Lag: < SafeLag },
            isPretrained = !isHurried && unlabelled?.Setup.IsPretrained(Method.Rts) == true;
        string name = isStated ? "the label-free smoother with the stated noise" : "the label-free smoother";
        Contender? free = Ladder.Enter(name, _ => unlabelled);
        Ladder.Offer(isStated || isHurried ? null : free);
        (Contender? calibrated, Calibrator? calibrate) = isPretrained ? Adjusted(Calibrated, _ => unlabelled!) : default;
        if (Ladder.Offer(calibrated) != Ladder.Held)
            (calibrated, calibrate) = (null, null);
        var guides = new Guides(rough, folds, new(target, judge, judged, notes), options, cancellation);
        (Contender tuned, Contender basis, Contender guide) = guides.Run(isStated ? free : null);
        Ladder.Offer(isStated && guides.TrustsStated ? free : null);
        IEnumerable<Contender?> adaptive = new[] { basis, guides.Corrected ?? basis }.Distinct().Select(Adaptive);
        calibrated = isPretrained || isHurried ? calibrated : Ladder.Offer(Ladder.Best(adaptive));
        (bool tunes, bool learnsGains) = Networks(isPretrained, basis);
        Contender? network = tunes ? Ladder.Offer(FineTuned(free!, calibrate)) : null;
        Ladder.Offer(guide);
        Ladder.Offer(isHurried && !isStated ? free : null);
        network = Ladder.Best([network, learnsGains ? Ladder.Offer(Gains(basis)) : null]);
        Contender kept = options.KeepsNetwork ? network ?? guide : Ladder.Held;
        bool isLearned = kept == calibrated || kept.Result.ParameterCount > 0;
        return Conclude(kept, free, kept == free && guide == free ? tuned : guide, isLearned ? kept : network);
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
            notes.Add(lack);
            return default;
        }

        return (
            only is null or Architecture.Noise && isPretrained && options.Steps != 0,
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
        Series[] heldOut = [.. folds.Reverse().SelectMany(fold => fold.Judged)];
        if (Folds.Groups(heldOut, whole: true).Length is < Comparison.ManyGroups and int few)
        {
            notes.Add(
                $"only {few} held-out run(s) or log(s) could judge, so where two smoothers were close "
                    + "the simpler was kept; another day's run may differ by more than these figures show"
            );
        }

        notes.AddRange(Findings.Of(result.Setup));
        Comparison? raw = own.Raw is null ? null : Comparison.Of(kept.Marks, heldOut.Select(run => Marks.OfRaw(rough, run)));
        if (raw is { IsBehind: true } or { Lost: not null })
            notes.Add("the raw readings did better on held-out streams: check the model, and the labels' times");
        string against = raw is null ? "" : $", at {raw.Overall.Signed} against the raw readings{raw.Range}";
        notes.Add($"the weights hold {kept.Name}{against}");
        ValidationReport report = own with
        {
            Classical = kept.Result.Tuning == classical.Result.Tuning ? own.Classical : Scored("rts", classical)!,
            Learned = Scored(learned?.Result.ParameterCount > 0 ? "rtsnet" : "calibrated", learned),
            LabelFree = Scored("label-free", free),
            Notes = [.. notes.Distinct()],
        };
        return new(result.Setup, report);
    }

    private Action<TrainingProgress> Report(int fold)
    {
        string label = folds is [_] ? "" : fold == 0 ? "all streams, " : $"fold {fold} of {folds.Length - 1}, ";
        return step => progress?.Report(step with { Activity = label + step.Activity });
    }

    /// <summary>Some smoother in each fold with its best adjustment, and the way in which that is made.</summary>
    private (Contender? Made, Calibrator? How) Adjusted(string name, Func<int, Estimator> plain)
    {
        if (target != Target.Labels || options.Without.HasFlag(Parts.Corrections) || cancellation.IsCancellationRequested)
            return default;
        AdjustmentFit[] fits = [.. folds.Select((fold, k) => new AdjustmentFit(plain(k), fold.Learned, options.Window))];
        (Contender? Made, Calibrator How)[] forms =
        [
            .. from form in Enum.GetValues<AdjustmentForm>().TakeWhile(_ => !cancellation.IsCancellationRequested)
            from strength in Strengths
            let how = (Calibrator)(fit => fit.Run(form, strength.Share))
            select (Ladder.Enter(name + (name == Calibrated ? strength.Words : ""), fold => how(fits[fold])), how),
        ];
        return Ladder.Best(forms.Select(form => form.Made)) is { } best ? Array.Find(forms, form => form.Made == best) : default;
    }

    /// <summary>
    /// The network learns what its calibration leaves, and is then calibrated again. An interruption keeps the weights so far,
    /// unless it leaves a fold with none.
    /// </summary>
    private Contender? FineTuned(Contender free, Calibrator? calibrate)
    {
        AdjustmentFit Fit(Estimator own, int fold) => new(own, folds[fold].Learned, options.Window);
        (Series[], double[]) Lesson(int fold) =>
            calibrate is not null && Fit(free.Result, fold) is var fit
                ? fit.Undo(calibrate(fit)!.Setup.Adjustment!)
                : (folds[fold].Learned, new double[rough.States.Count]);
        Estimator With(TunedNetwork? network) => new(free.Result.Setup with { Tuned = network });
        Estimator? Made(int k) =>
            new FineTuner(free.Result, target, Lesson(k), options).Run(Runs * (k > 0 ? 1 : 2), Report(k), cancellation) is { } own
                ? calibrate?.Invoke(Fit(With(own), k)) ?? With(own)
                : null;
        return Ladder.Enter("the fine-tuned network", Made) is { } tuned
            ? Ladder.Best([tuned, Adjusted(tuned.Name, k => With(tuned[k].Setup.Tuned)).Made])
            : null;
    }

    /// <summary>
    /// A guide's calibration, with noise that the pretrained network sets. That adapts to a run which is livelier than those of
    /// training, so it is the safer of the two. Null where the model states its noise, or nothing was calibrated.
    /// </summary>
    private Contender? Adaptive(Contender guide)
    {
        Estimator Adapted(Estimator own) => own.With(own.Tuning with { Adaptation = Tuning.Unfitted(rough).Adaptation });
        bool isAsGiven = guide.Result.Setup.Model is { Plain: null, Correction: null, Fit: null, Parameters: [] };
        return isAsGiven || options.KeepsNetwork || Tuning.Unfitted(rough).Adaptation is null
            ? null
            : Ladder.Enter(Calibrated, fold => Adapted(guide[fold]));
    }

    private Contender? Gains(Contender guide) =>
        Ladder.Enter(
            "the network that learns the gains",
            fold => new GainSearch(options, Report(fold), cancellation).Run(guide[fold], folds[fold]),
            hasty: options is { Architecture: null, Passes: null, Steps: null }
        );
}
