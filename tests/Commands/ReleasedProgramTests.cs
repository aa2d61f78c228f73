using RtsNet.Streams.Tests.Fixtures;

namespace RtsNet.Streams.Tests.Commands;

public class ReleasedProgramTests : Workspace
{
    [Fact]
    public async Task A_program_written_against_the_first_release_works_unchanged()
    {
        string fixtures = Path.Combine(Root, "tests", "Fixtures");
        string[][] expected = [.. File.ReadLines(Path.Combine(fixtures, "v1-program.csv")).Select(line => line.Split(','))];
        var actual = await V1Program.RunAsync(fixtures, In("w"));
        Assert.Equal(expected.Select(line => line[0]), actual.Select(result => result.Name));
        foreach (var (line, (name, values)) in expected.Zip(actual))
        {
            // What is fitted may improve from release to release. What is loaded or stated stays as it was.
            double[] then = [.. line[1..].Select(cell => double.Parse(cell, null))];

            if (name.EndsWith("_db", StringComparison.Ordinal))
                Assert.All(then.Zip(values), error => Assert.InRange(error.Second, double.MinValue, error.First + 0.1));
            else if (name == "built")
                AssertCloseInStandardDeviations(then, values);
            else
                AssertClose(then, values, 1e-4);
        }
    }

    /// <summary>The built model has heavy tails, which no longer take any weight from readings that fit. It has a count, two means and two deviations.</summary>
    private static void AssertCloseInStandardDeviations(double[] then, double[] now)
    {
        Assert.Equal(then[0], now[0]);
        for (int k = 1; k < then.Length; k++)
            Assert.Equal(then[k], now[k], 0.01 * then[3 + ((k - 1) % 2)]);
    }
}
