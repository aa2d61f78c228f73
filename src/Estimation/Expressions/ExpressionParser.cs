using System.Globalization;

namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>Parses a model file's arithmetic. <c>^</c> binds tighter than a sign, and groups to the right.</summary>
internal sealed class ExpressionParser
{
    public const int MaxLength = 10_000;
    public const int MaxDepth = 64;

    private readonly string text;
    private readonly IReadOnlyDictionary<string, Expr[]> names;
    private int position;
    private int depth;

    private ExpressionParser(string text, IReadOnlyDictionary<string, Expr[]> names) => (this.text, this.names) = (text, names);

    /// <summary>An expression whose value has a given length, or any. A number is a vector of length 1.</summary>
    /// <exception cref="FormatException">The text is no such expression; the message says where and why.</exception>
    public static Expr[] ParseVector(string text, IReadOnlyDictionary<string, Expr[]> names, int? size)
    {
        if (text.Length > MaxLength)
            throw new FormatException($"the expression has {text.Length:N0} characters; the limit is {MaxLength:N0}");
        var parser = new ExpressionParser(text, names);
        Expr[] result = parser.Sum();
        return parser.Peek() is not null ? throw parser.Error("expected an operator")
            : size is { } wanted && wanted != result.Length
                ? throw parser.Error($"expected {Shape(wanted)}, found {Shape(result.Length)}", 0)
            : result;
    }

    public static bool IsName(string text) => text.Length > 0 && !char.IsDigit(text[0]) && text.All(IsNamePart);

    private static bool IsNamePart(char c) => char.IsLetterOrDigit(c) || c == '_';

    private static string Shape(int size) => size == 1 ? "a number" : $"a vector of {size}";

    private Expr[] Sum()
    {
        Expr[] sum = Product();
        while (Peek() is '+' or '-')
        {
            Op op = text[position++] == '+' ? Op.Add : Op.Subtract;
            Expr[] term = Product();
            sum = term.Length == sum.Length
                ? Checked([.. sum.Zip(term, (a, b) => Expr.Apply(op, a, b))])
                : throw Error($"{Shape(sum.Length)} and {Shape(term.Length)} cannot be added or subtracted");
        }

        return sum;
    }

    private Expr[] Product()
    {
        Expr[] product = Signed();
        while (Peek() is '*' or '/')
        {
            bool divides = text[position++] == '/';
            product = Checked(
                (product, Signed()) switch
                {
                    (_, [{ IsZero: true }]) when divides => throw Error("this divides by zero"),
                    (var left, [var factor]) => Array.ConvertAll(left, entry => divides ? entry / factor : entry * factor),
                    ([var factor], var right) when !divides => Vectors.Scale(factor, right),
                    _ => throw Error("a vector can be multiplied or divided only by a number; see dot and cross"),
                }
            );
        }

        return product;
    }

    private Expr[] Signed()
    {
        if (++depth > MaxDepth)
            throw Error($"the expression is nested more than {MaxDepth} deep");
        Expr[] result =
            Accept('-') ? Array.ConvertAll(Signed(), entry => -entry)
            : Accept('+') ? Signed()
            : Power();
        depth--;
        return result;
    }

    private Expr[] Power()
    {
        Expr[] atom = Component(Checked(Atom()));
        return !Accept('^') ? atom
            : (atom, Signed()) is ([var root], [var power]) ? Checked([Expr.Apply(Op.Pow, root, power)])
            : throw Error("a power takes numbers; see norm and dot");
    }

    private Expr[] Component(Expr[] vector)
    {
        if (vector.Length is not (2 or 3) || !Accept('.'))
            return vector;
        int index = Peek() is { } axis ? "xyz".IndexOf(axis, StringComparison.Ordinal) : -1;
        if (index < 0 || index >= vector.Length)
            throw Error(vector.Length == 2 ? "expected x or y" : "expected x, y or z");
        position++;
        return [vector[index]];
    }

    private Expr[] Atom()
    {
        if (Accept('('))
        {
            Expr[] inner = Sum();
            return Accept(')') ? inner : throw Error("expected ')'");
        }

        return Peek() switch
        {
            (>= '0' and <= '9') or '.' => [Number()],
            { } c when IsNamePart(c) => Name(),
            _ => throw Error("expected a number, a name or '('"),
        };
    }

    private Expr Number()
    {
        int start = position;
        while (
            position < text.Length
            && (
                text[position] is (>= '0' and <= '9') or '.' or 'e' or 'E'
                || (text[position] is '+' or '-' && text[position - 1] is 'e' or 'E')
            )
        )
        {
            position++;
        }

        return double.TryParse(text.AsSpan(start..position), NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
            ? value
            : throw Error($"{InputException.Quote(text.AsSpan(start..position))} is not a number", start);
    }

    private Expr[] Name()
    {
        int start = position;
        while (position < text.Length && IsNamePart(text[position]))
            position++;
        string name = text[start..position];
        if (!Accept('('))
        {
            return names.GetValueOrDefault(name)
                ?? throw Error(
                    $"unknown name {InputException.Quote(name)}; the names here are {string.Join(", ", names.Keys)}",
                    start
                );
        }

        if (!Functions.All.TryGetValue(name, out BuiltIn? function))
        {
            throw Error(
                $"unknown function {InputException.Quote(name)}; the functions are {string.Join(", ", Functions.All.Keys)}",
                start
            );
        }

        List<Expr[]> arguments = [Sum()];
        while (Accept(','))
            arguments.Add(Sum());
        if (!Accept(')'))
            throw Error("expected ')'; inside [ ] or { }, put quotes round an expression that has a comma");
        int[] sizes = [.. arguments.Select(argument => argument.Length)];
        string found = sizes.Max() == 1 ? $"{sizes.Length}" : string.Join(" and ", sizes.Select(Shape));
        return function.Accepts(sizes)
            ? function.Build([.. arguments])
            : throw Error($"{name} takes {function.Takes}, not {found}", start);
    }

    private Expr[] Checked(Expr[] value) =>
        Array.TrueForAll(value, entry => double.IsFinite(entry.Value)) ? value : throw Error("this is not a finite number");

    private char? Peek()
    {
        while (position < text.Length && char.IsWhiteSpace(text[position]))
            position++;
        return position < text.Length ? text[position] : null;
    }

    private bool Accept(char expected)
    {
        bool found = Peek() == expected;
        position += found ? 1 : 0;
        return found;
    }

    private FormatException Error(string cause, int? at = null) =>
        new($"in {InputException.Quote(text)} at character {(at ?? position) + 1}: {cause}");
}
