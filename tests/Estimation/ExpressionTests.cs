using CsCheck;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Tests.Estimation;

public class ExpressionTests
{
    private static readonly Port Input = new();
    private static readonly Dictionary<string, Expr> Names = new() { ["a"] = Input[0], ["b"] = Input[1] };

    public static TheoryData<string> Formulas { get; } =
    [
        "a*b - b/a + a^3 - b^-2",
        "b - a*a",
        "a*a - b",
        "sqrt(a) + exp(-b) + log(a*b)",
        "sin(a)*cos(b) + tan(a)",
        "asin(a) + acos(b) + atan(a*b)",
        "atan2(a, -b) + tanh(a)",
        "min(a, b) + 2*max(a, b) + abs(a - b)",
        "mod(7*a, b + 1) + a^b",
    ];

    [Theory]
    [InlineData("1 + 2*3", 7)]
    [InlineData("-a^2", -4)]
    [InlineData("a^b^a", 512)]
    [InlineData("a^-1", 0.5)]
    [InlineData("12/a/b", 2)]
    [InlineData("1 - a - b", -4)]
    [InlineData("1.5e1 + .5 - 2E-1", 15.3)]
    [InlineData("mod(-1, b)", 2)]
    [InlineData("mod(1, -b)", -2)]
    public void Arithmetic_follows_the_usual_rules(string text, double expected) =>
        Assert.Equal(expected, Evaluate(Parse(text), 2, 3), 12);

    [Theory]
    [InlineData("a +", "character 4: expected a number")]
    [InlineData("a b", "character 3: expected an operator")]
    [InlineData("c", "unknown name 'c'")]
    [InlineData("system(a)", "unknown function 'system'")]
    [InlineData("atan2(a)", "takes 2 argument(s), not 1")]
    [InlineData("a/0", "divides by zero")]
    [InlineData("sqrt(-1)", "not a finite number")]
    public void A_bad_expression_is_refused_with_its_place(string text, string message) =>
        Assert.Contains(message, Assert.Throws<FormatException>(() => Parse(text)).Message);

    [Theory]
    [InlineData(100, "nested more than 64")]
    [InlineData(100_000, "the limit is 10,000")]
    public void Deep_nesting_is_refused(int depth, string message) =>
        Assert.Contains(
            message,
            Assert
                .Throws<FormatException>(() =>
                    Parse($"{new string('(', depth)}a{new string(')', depth)}")
                )
                .Message
        );

    [Theory]
    [MemberData(nameof(Formulas))]
    public void Derivatives_equal_finite_differences(string text)
    {
        var value = Parse(text);
        var slopes = Derivatives.Jacobian([value], Input, 2);
        var random = new Random(1);
        for (int i = 0; i < 20; i++)
        {
            (double a, double b, double h) = (0.1 + (0.8 * random.NextDouble()), 0.1 + (0.8 * random.NextDouble()), 1e-6);
            AssertClose(
                [
                    (Evaluate(value, a + h, b) - Evaluate(value, a - h, b)) / (2 * h),
                    (Evaluate(value, a, b + h) - Evaluate(value, a, b - h)) / (2 * h),
                ],
                [Evaluate(slopes[0], a, b), Evaluate(slopes[1], a, b)],
                1e-6
            );
        }
    }

    [Theory]
    [MemberData(nameof(Formulas))]
    public void Compiled_code_equals_the_interpreter_at_every_width(string text) =>
        AssertCompiles(Parse(text));

    [Fact]
    public void A_program_of_many_parts_keeps_its_values_between_them() => Property.ForAll(Gen.Int, 3, seed =>
        {
            var random = new Random(seed);
            List<Expr> values = [Input[0], Input[1]];
            Expr Any() => values[random.Next(values.Count)];
            for (int i = 0; i < 800; i++)
                values.Add(((0.3 * Any()) - (Any() * Any() * 0.2)) + random.NextDouble());
            AssertCompiles(Expr.Sum(values));
        });

    [Fact]
    [Trait("Category", "Kernels")]
    public void The_quick_logarithm_and_exponential_have_eight_digits()
    {
        for (double power = -690; power < 690; power += 0.37)
        {
            Assert.Equal(power, Evaluate(Quick.Log(Input[0]), Math.Exp(power)), 1e-9);
            Assert.Equal(1, Evaluate(Quick.Exp(Input[0]), power) / Math.Exp(power), 1e-8);
        }

        AssertCompiles(Quick.Log(Input[0] * 1e-290) + Quick.Log(Input[1] * 1e290) + Quick.Exp(9 * (Input[0] - Input[1])));
    }

    private static double Evaluate(Expr value, params double[] at) => new Graph([value]).Evaluate((_, index) => at[index])[0];

    private static void AssertCompiles(Expr value)
    {
        var output = new Port();
        var program = new LaneProgram<Arguments>([Input, output], () => [new(output, 0, [value])]);
        foreach (var lanes in (Lanes[])[new(128), new(256), new(512), new(128, Lone: true)])
        {
            LaneTable<double> inputs = new(2, lanes.Count),
                outputs = new(1, lanes.Count);
            double[][] points =
            [
                .. Enumerable.Range(0, lanes.Count).Select(lane => new[] { 0.1 + (0.05 * lane), 0.83 - (0.04 * lane) }),
            ];
            foreach (var (lane, point) in points.Index())
                inputs.Write(0, 0, lane, point);
            program.For(lanes).Run(new(inputs[0], outputs[0]));
            AssertClose([.. points.Select(point => Evaluate(value, point))], outputs.Span(0).ToArray(), 1e-12);
        }
    }

    private readonly record struct Arguments(Frame Input, Frame Output);

    private static Expr Parse(string text) =>
        ExpressionParser.ParseVector(text, Names.ToDictionary(name => name.Key, name => (Expr[])[name.Value]), size: 1)[0];
}
