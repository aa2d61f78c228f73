using RtsNet.Streams.Bench.Paper;

namespace RtsNet.Streams.Tests.Learning;

public class PaperBenchTests : Workspace
{
    [Theory]
    [InlineData("code.dll", 2)]
    [InlineData("set/test.csv.gz", 2)]
    [InlineData("notes.txt", 1)]
    public void A_result_is_reused_only_while_the_code_and_the_data_are_the_same(string changed, int expected)
    {
        Directory.CreateDirectory(In("set"));
        var cell = new Cell("experiment", "cell", Load("position"), Simulate: null) { Set = "set" };
        double Kept(double figure) =>
            new Contest(cell, Folder, In("results"), Fingerprint.Of(Folder, "*.dll")).Kept("method", () => new(figure))!.MseDb;

        Write(changed, "before");
        Assert.Equal(1, Kept(1));
        Write(changed, "after!");
        Assert.Equal(expected, Kept(2));
    }
}
