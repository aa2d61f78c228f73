using System.CommandLine;
using System.Globalization;
using System.Numerics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Host.Output;

namespace RtsNet.Streams.Host.Commands;

/// <summary>The options that several commands share.</summary>
internal static class Flags
{
    public static Option<T?> Number<T>(string name, string description, T least, T most)
        where T : struct, INumber<T> =>
        new(name)
        {
            Description = description,
            Arity = ArgumentArity.ExactlyOne,
            CustomParser = result =>
            {
                if (
                    T.TryParse(result.Tokens[0].Value, NumberStyles.Float, CultureInfo.InvariantCulture, out T value)
                    && value >= least
                    && value <= most
                )
                {
                    return value;
                }

                result.AddError(
                    $"{name} takes a number from {least} to {most}, not {InputException.Quote(result.Tokens[0].Value)}"
                );
                return null;
            },
        };

    /// <summary>One of an enum's values, by its <see cref="Name"/>.</summary>
    public static Option<string> Choice<T>(string name, string description)
        where T : struct, Enum => new Option<string>(name) { Description = description }.AcceptOnlyFromAmong(Names<T>());

    public static T? GetChoice<T>(this ParseResult parsed, Option<string> option)
        where T : struct, Enum => parsed.GetValue(option) is { } name ? Parse<T>(name) : null;

    public static T Parse<T>(string name)
        where T : struct, Enum => Enum.GetValues<T>().Single(value => Name(value) == name);

    public static string[] Names<T>()
        where T : struct, Enum => [.. Enum.GetValues<T>().Select(value => Name(value))];

    /// <summary>In lower case with hyphens, but with a network's name as one word.</summary>
    public static string Name(Enum value) =>
        System.Text.Json.JsonNamingPolicy.KebabCaseLower.ConvertName(
            value.ToString().Replace("Net", "net", StringComparison.Ordinal)
        );

    public static Option<string> ModelFile(bool required = true) =>
        new("--model")
        {
            Description = "The model file (YAML)",
            HelpName = "M.yaml",
            Required = required,
        };

    public static Option<string> Output(string description, bool required = false) =>
        new("--output", "-o")
        {
            Description = description,
            HelpName = "FILE",
            Required = required,
        };

    public static Option<string> ReportFile() =>
        new("--report") { Description = "Also write one HTML page with pictures of the result", HelpName = "R.html" };

    public static Option<int?> Seed() => Number("--seed", "The seed of all random choices [default: 0]", 0, int.MaxValue);

    public static Argument<string> Log() =>
        new("LOG")
        {
            Description = "A log in CSV, JSON, GPX, NMEA, Parquet or xlsx, which may be gzipped or zipped; - for standard input",
        };
}

/// <summary><c>--lag</c> and <c>--hop</c>.</summary>
internal sealed class WindowOptions
{
    private readonly Option<Reach?> lag = RowsOrTime(
        "--lag",
        "Each estimate sees at least this many later rows, or a time such as 30s; 0 is filtering [default: the whole stream]",
        0
    );
    private readonly Option<Reach?> hop = RowsOrTime(
        "--hop",
        "The rows or the time that each block emits [default: a quarter of the lag]",
        1
    );

    public WindowOptions(Command command)
    {
        command.Add(lag);
        command.Add(hop);
    }

    public Window Get(ParseResult parsed) =>
        parsed.GetValue(lag) is { } reach ? new Window(reach, parsed.GetValue(hop))
        : parsed.GetValue(hop) is null ? Window.FullHorizon
        : throw new InputException("--hop needs --lag");

    private static Option<Reach?> RowsOrTime(string name, string description, int fewest) =>
        new(name)
        {
            Description = description,
            HelpName = "ROWS|TIME",
            Arity = ArgumentArity.ExactlyOne,
            CustomParser = result =>
            {
                string text = result.Tokens[0].Value;
                if (Reach.Parse(text) is { Rows: <= Window.MaxRows } reach && (reach.Time is not null || reach.Rows >= fewest))
                    return reach;
                result.AddError(
                    $"{name} takes a number from {fewest} to {Window.MaxRows}, or {Duration.Form}, "
                        + $"not {InputException.Quote(text)}"
                );
                return null;
            },
        };
}

/// <summary><c>--weights</c> or <c>--model</c>, and the sizes of the particle methods.</summary>
internal sealed class EstimatorOptions
{
    private readonly Option<string> weights = new("--weights")
    {
        Description = "A weights file from train or import",
        HelpName = "W.safetensors",
    };
    private readonly Option<string> model = Flags.ModelFile(required: false);
    private readonly Option<string> timescale = new("--timescale")
    {
        Description = "Changes much faster than this, such as 30s, are noise, however regular they are",
        HelpName = "TIME",
    };
    private readonly Option<int?> particles = Flags.Number(
        "--particles",
        "For the particle methods [default: 100]",
        1,
        Estimator.MaxParticles
    );
    private readonly Option<int?> trajectories = Flags.Number(
        "--trajectories",
        "Simulated backwards by the particle smoother [default: 10]",
        1,
        Estimator.MaxParticles
    );

    public EstimatorOptions(Command command)
    {
        foreach (Option option in (Option[])[weights, model, timescale, particles, trajectories])
            command.Add(option);
    }

    /// <summary>The model, and its estimator unless there are parameters or noise to fit first.</summary>
    public (Model Model, Estimator? Estimator) Load(ParseResult parsed, params IEnumerable<Method?> methods)
    {
        switch (parsed.GetValue(weights), parsed.GetValue(model))
        {
            case (not null, null) when parsed.GetValue(timescale) is not null:
                throw new InputException("--timescale goes with a model; weights keep the smoothing that they were trained for");
            case ({ } path, null):
                var trained = Estimator.Load(path);
                return (trained.Model, trained);
            case (null, { } path):
                CheckClassical(methods);
                return Unfitted(Model.Load(path).RequireFit(), parsed, methods);
            default:
                throw new InputException("give either --weights or --model");
        }
    }

    /// <summary>The same, where a model is proposed for the log if neither option is given.</summary>
    public async Task<(Model Model, Estimator? Estimator)> LoadAsync(
        ParseResult parsed,
        Method? method,
        Func<Task<Model>> propose
    )
    {
        if (HasWeights(parsed) || parsed.GetValue(model) is not null)
            return Load(parsed, method);
        CheckClassical([method]);
        return Unfitted(await propose(), parsed, [method]);
    }

    public Estimator Sized(Estimator estimator, ParseResult parsed) =>
        estimator.WithParticles(
            parsed.GetValue(particles) ?? estimator.Setup.Particles.Count,
            parsed.GetValue(trajectories) ?? estimator.Setup.Particles.Trajectories
        );

    /// <summary>Fits the parameters, and for particles the noise that a model leaves out, and says what was found.</summary>
    public static Estimator Fit(Model model, Series[] sample, Terminal terminal, params Method[] methods)
    {
        var estimator = Estimator.FromModel(model, sample, out bool settled);
        if (estimator.Tuning.Adaptation is not null && !methods.All(estimator.Setup.Adapts))
            terminal.Say($"fitted to the observations: {Describe.Noise(estimator.With(estimator.Setup.Fitted))}");
        if (estimator.Tuning.Parameters is not null)
            terminal.Say($"fitted to the observations: {Describe.Parameters(estimator)}; 'rtsnet fit' gives their errors");
        if (estimator.Tuning.Parameters is not null && !settled)
        {
            terminal.Say(
                "warning: the readings give the parameters no best values, so the estimates and their intervals may be far off; "
                    + "state those that you know under 'define', or train on ground truth"
            );
        }

        return estimator;
    }

    public bool HasWeights(ParseResult parsed) => parsed.GetValue(weights) is not null;

    /// <summary>The pretrained network needs no fit, but parameters do, and particles are drawn from fixed noise.</summary>
    private (Model, Estimator?) Unfitted(Model stated, ParseResult parsed, IEnumerable<Method?> methods)
    {
        if (parsed.GetValue(timescale) is { } text)
        {
            stated = Duration.Parse(text) is { Ticks: > 0 } time
                ? stated.WithTimescale(time)
                : throw new InputException($"--timescale takes {Duration.Form}, not {InputException.Quote(text)}");
        }

        var unfitted = new SmootherSetup(stated, Tuning.Unfitted(stated));
        bool adapts = methods.DefaultIfEmpty().All(method => unfitted.Adapts(method ?? Method.Rts));
        bool needsRows =
            NoisePrior.FreeParameters(stated) is not []
            || NoisePrior.NeedsStep(stated)
            || (!adapts && Tuning.StatedBy(stated) is null);
        return stated.Timescale is not null && !adapts
            ? throw new InputException("the particle methods take no timescale")
            : (stated, needsRows ? null : Estimator.FromModel(stated));
    }

    private static void CheckClassical(IEnumerable<Method?> methods)
    {
        if (methods.FirstOrDefault(method => method is Method.RtsNet or Method.KalmanNet) is { } learned)
            throw new InputException($"--method {Flags.Name(learned)} needs --weights; 'rtsnet train' makes them");
    }
}
