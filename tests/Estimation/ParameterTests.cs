namespace RtsNet.Streams.Tests.Estimation;

public class ParameterTests
{
    private const string Swing = """
        state: [angle, spin]
        dt: 0.05
        observe: {offset: LENGTH*sin(angle)}
        noise: {process: [0, 0.05], observation: 0.01, tails: gaussian}

        """;

    private static readonly Model Written = Model.Parse(
        Swing.Replace("LENGTH", "2") + "dynamics: {rate: {angle: spin, spin: -9.81/2*sin(angle)}}"
    );

    private static readonly Model Named = Model.Parse(
        Swing.Replace("LENGTH", "length")
            + """
            parameters: {length: {value: 1, min: 0}}
            define: {g: 9.81, pull: g/length*sin(angle)}
            dynamics: {rate: {angle: spin, spin: -pull}}
            """
    );

    [Fact]
    public void Other_values_give_the_written_out_model_with_the_same_programs_and_survive_a_weights_file()
    {
        var stream = Simulate(Written, 1, 100)[0];
        double[] expected = Estimator.FromModel(Written).Smooth(stream).Values();
        var tuned = new Estimator(Named, Tuning.StatedBy(Named)! with { Parameters = [2] });
        Assert.Same(GuidePrograms.Of(Named), GuidePrograms.Of(tuned.Model));
        Estimator[] estimators = [tuned, Estimator.FromModel(Named.WithValues([2])), Estimator.Read(tuned.ToBytes(), "")];
        foreach (var estimator in estimators)
            AssertClose(expected, estimator.Smooth(stream).Values(), 1e-8);
        Assert.NotEqual(expected[0], Estimator.FromModel(Named).Smooth(stream).Values()[0], 1e-3);
    }

    [Theory]
    [InlineData("parameters: {x: 1}", "the name 'x' is used twice")]
    [InlineData("parameters: {k: {value: 1, min: 2}}", "between min and max")]
    [InlineData("parameters: {k: {value: 1, min: 1, max: 1}}", "min must be below max")]
    [InlineData("define: {a: b, b: 1}", "unknown name 'b'")]
    public void A_bad_name_is_refused(string text, string message) =>
        Assert.Contains(message, Assert.Throws<InputException>(() => Model.Parse(Line + text)).Message);
}
