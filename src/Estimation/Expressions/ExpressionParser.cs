using System.Globalization;

namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>Parses a model file's arithmetic. <c>^</c> binds tighter than a sign, and groups to the right.</summary>
internal sealed class ExpressionParser
{
    public const int MaxLength = 10_000;
    public const int MaxDepth = 64;

    private static readonly Dictionary<string, (int Arity, Func<Expr[], Expr> Build)> Functions = new([
        .. new[] { Op.Sqrt, Op.Exp, Op.Log, Op.Abs, Op.Sin, Op.Cos, Op.Tan, Op.Asin, Op.Acos, Op.Atan, Op.Tanh }.Select(op =>
            Function(op, 1)
        ),
        .. new[] { Op.Atan2, Op.Min, Op.Max }.Select(op => Function(op, 2)),
        new("mod", (2, x => Expr.Mod(x[0], x[1]))),
    ]);

    private readonly string text;
    private readonly IReadOnlyDictionary<string, Expr> names;
    private int position;
    private int depth;

    private ExpressionParser(string text, IReadOnlyDictionary<string, Expr> names) => (this.text, this.names) = (text, names);

    /// <exception cref="FormatException">The text is no expression; the message says where and why.</exception>
    public static Expr Parse(string text, IReadOnlyDictionary<string, Expr> names)
    {
        if (text.Length > MaxLength)
            throw new FormatException($"the expression has {text.Length:N0} characters; the limit is {MaxLength:N0}");
        var parser = new ExpressionParser(text, names);
        Expr result = parser.Sum();
        return parser.Peek() is null ? result : throw parser.Error("expected an operator");
    }

    public static bool IsName(string text) => text.Length > 0 && !char.IsDigit(text[0]) && text.All(IsNamePart);

    private static bool IsNamePart(char c) => char.IsLetterOrDigit(c) || c == '_';

    private static KeyValuePair<string, (int, Func<Expr[], Expr>)> Function(Op op, int arity) =>
        new(op.ToString().ToLowerInvariant(), (arity, x => Expr.Apply(op, x)));

    private Expr Sum()
    {
        Expr sum = Product();
        while (Peek() is '+' or '-')
            sum = Checked(text[position++] == '+' ? sum + Product() : sum - Product());
        return sum;
    }

    private Expr Product()
    {
        Expr product = Signed();
        while (Peek() is '*' or '/')
        {
            bool divides = text[position++] == '/';
            Expr factor = Signed();
            product =
                divides && factor.IsZero
                    ? throw Error("this divides by zero")
                    : Checked(divides ? product / factor : product * factor);
        }

        return product;
    }

    private Expr Signed()
    {
        if (++depth > MaxDepth)
            throw Error($"the expression is nested more than {MaxDepth} deep");
        Expr result =
            Accept('-') ? -Signed()
            : Accept('+') ? Signed()
            : Power();
        depth--;
        return result;
    }

    private Expr Power()
    {
        Expr atom = Checked(Atom());
        return Accept('^') ? Checked(Expr.Apply(Op.Pow, atom, Signed())) : atom;
    }

    private Expr Atom()
    {
        if (Accept('('))
        {
            Expr inner = Sum();
            return Accept(')') ? inner : throw Error("expected ')'");
        }

        return Peek() switch
        {
            (>= '0' and <= '9') or '.' => Number(),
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

    private Expr Name()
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

        if (!Functions.TryGetValue(name, out var function))
        {
            throw Error(
                $"unknown function {InputException.Quote(name)}; the functions are {string.Join(", ", Functions.Keys)}",
                start
            );
        }

        List<Expr> arguments = [Sum()];
        while (Accept(','))
            arguments.Add(Sum());
        if (!Accept(')'))
            throw Error("expected ')'; inside [ ] or { }, put quotes round an expression that has a comma");
        return arguments.Count == function.Arity
            ? function.Build([.. arguments])
            : throw Error($"{name} takes {function.Arity} argument(s), not {arguments.Count}", start);
    }

    private Expr Checked(Expr value) => double.IsFinite(value.Value) ? value : throw Error("this is not a finite number");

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
