using System.CommandLine;
using System.Globalization;
using System.Numerics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Host.Commands;

/// <summary>The options that several commands share.</summary>
internal static class Flags
{
    public static Option<T?> Number<T>(string name, string description, T least, T most)
        where T : struct, INumber<T> => new(name)
        {
            Description = description,
            Arity = ArgumentArity.ExactlyOne,
            CustomParser = result =>
            {
                if (T.TryParse(result.Tokens[0].Value, NumberStyles.Float, CultureInfo.InvariantCulture, out T value) && value >= least && value <= most)
                    return value;
                result.AddError($"{name} takes a number from {least} to {most}, not {InputException.Quote(result.Tokens[0].Value)}");
                return null;
            },
        };

    /// <summary>One of an enum's values, in lower case. The first is the default.</summary>
    public static Option<string> Choice<T>(string name, string description)
        where T : struct, Enum => new Option<string>(name) { Description = description, DefaultValueFactory = _ => Names<T>()[0] }.AcceptOnlyFromAmong(Names<T>());

    public static T GetChoice<T>(this ParseResult parsed, Option<string> option)
        where T : struct, Enum => Enum.Parse<T>(parsed.GetRequiredValue(option), ignoreCase: true);

    public static string[] Names<T>()
        where T : struct, Enum => [.. Enum.GetNames<T>().Select(name => name.ToLowerInvariant())];

    public static Option<string> ModelFile(bool required = true) => new("--model") { Description = "The model file (YAML)", HelpName = "M.yaml", Required = required };

    public static Option<string> Output(string description, bool required = false) => new("--output", "-o") { Description = description, HelpName = "FILE", Required = required };

    public static Option<int?> Seed() => Number("--seed", "The seed of all random choices [default: 0]", 0, int.MaxValue);

    public static Argument<string> Log() => new("LOG") { Description = "A log in CSV or JSON Lines, which may be gzipped; - for standard input" };
}

/// <summary><c>--lag</c> and <c>--hop</c>.</summary>
internal sealed class WindowOptions
{
    private readonly Option<int?> lag = Flags.Number("--lag", "Each estimate sees at least this many later rows; 0 is filtering [default: the whole stream]", 0, Window.MaxRows);
    private readonly Option<int?> hop = Flags.Number("--hop", "The rows that each block emits [default: a quarter of the lag]", 1, Window.MaxRows);

    public WindowOptions(Command command)
    {
        command.Add(lag);
        command.Add(hop);
    }

    public Window Get(ParseResult parsed) =>
        parsed.GetValue(lag) is { } rows ? new Window(rows, parsed.GetValue(hop))
        : parsed.GetValue(hop) is null ? Window.FullHorizon
        : throw new InputException("--hop needs --lag");
}

/// <summary><c>--weights</c> or <c>--model</c>.</summary>
internal sealed class EstimatorOptions
{
    private readonly Option<string> weights = new("--weights") { Description = "A weights file from train or import", HelpName = "W.safetensors" };
    private readonly Option<string> model = Flags.ModelFile(required: false);

    public EstimatorOptions(Command command)
    {
        command.Add(weights);
        command.Add(model);
    }

    /// <summary>The model, and its estimator unless there is noise to fit first.</summary>
    public (Model Model, Estimator? Estimator) Load(ParseResult parsed, params IEnumerable<Method?> methods)
    {
        switch (parsed.GetValue(weights), parsed.GetValue(model))
        {
            case ({ } path, null):
                var trained = Estimator.Load(path);
                return (trained.Model, trained);
            case (null, { } path):
                if (methods.Contains(Method.RtsNet))
                    throw new InputException("--method rtsnet needs --weights; 'rtsnet train' makes them");
                var loaded = Model.Load(path);
                Estimator.RequireFit(loaded);
                return (loaded, Tuning.StatedBy(loaded) is null ? null : Estimator.FromModel(loaded));
            default:
                throw new InputException("give either --weights or --model");
        }
    }

    public bool HasWeights(ParseResult parsed) => parsed.GetValue(weights) is not null;
}
