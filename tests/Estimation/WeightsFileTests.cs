using System.Text;
using RtsNet.Streams.Estimation.Weights;

namespace RtsNet.Streams.Tests.Estimation;

public class WeightsFileTests : Workspace
{
    private static readonly Estimator Example = WithRandomNetwork(Load("pendulum"), Architecture.Guided, 2);
    private static readonly byte[] Bytes = Example.ToBytes();

    [Fact]
    public void A_saved_estimator_smooths_as_it_did()
    {
        Example.Save(In("w.safetensors"));
        var stream = Simulate(Example.Model, 1, 50)[0];
        AssertClose(Example.Smooth(stream).Values(), Estimator.Load(In("w.safetensors")).Smooth(stream).Values(), 0);
    }

    /// <summary>The fixtures come from simulated data and are never made again: users' files look like them.</summary>
    [Theory]
    [InlineData("v1-guided")]
    [InlineData("v1-paper")]
    [InlineData("v1-classical")]
    [InlineData("v3-noise")]
    [InlineData("v4-fading")]
    [InlineData("v4-effects")]
    [InlineData("v5-effects")]
    [InlineData("v6-calibrates")]
    [InlineData("v7-accelerations")]
    public async Task Files_of_every_released_format_open_and_give_their_estimates(string name)
    {
        string Fixture(string file) => Path.Combine(Root, "tests", "Fixtures", file);
        var expected = new Outcome(0, File.ReadAllText(Fixture($"{name}.csv")), "");
        var actual = await Succeed("smooth", Fixture("circling.csv"), "--weights", Fixture($"{name}.safetensors"), "--lag", "8");
        foreach (string column in expected.Lines[0].Split(',')[1..])
            AssertClose(expected.Column(column), actual.Column(column), 1e-4);
    }

    /// <summary>The log has no truth, so the smoother that knows its model stands in for that.</summary>
    [Fact]
    public async Task A_file_with_adaptive_noise_opens_and_is_no_less_accurate()
    {
        string Fixture(string file) => Path.Combine(Root, "tests", "Fixtures", file);
        var best = await Succeed("smooth", Fixture("circling.csv"), "--model", PathOf("circling"));
        var then = new Outcome(0, File.ReadAllText(Fixture("v2-adaptive.csv")), "");
        var now = await Succeed("smooth", Fixture("circling.csv"), "--weights", Fixture("v2-adaptive.safetensors"), "--lag", "8");

        // At a lag the streams' rows come in turns.
        static Outcome ByStream(Outcome table) =>
            new(0, string.Join('\n', [table.Lines[0], .. table.Lines.Skip(1).OrderBy(line => line.Split(',')[0])]), "");
        (best, then, now) = (ByStream(best), ByStream(then), ByStream(now));
        double Error(Outcome table) =>
            ((string[])["x", "y", "vx", "vy"])
                .Sum(state => table.Column(state).Zip(best.Column(state), (a, b) => (a - b) * (a - b)).Sum());
        Assert.InRange(Error(then), 10, 20);
        Assert.InRange(Error(now), 0, 1.02 * Error(then));
    }

    [Fact]
    public void A_model_with_no_origin_is_in_plain_degrees_in_version_1_and_in_metres_in_version_2()
    {
        const string Text =
            "state: [east, north]\ndynamics: {kinematic: random-walk}\nobserve: {longitude: east, latitude: north}";
        var (metres, degrees) = (Model.Parse(Text), Model.Parse(Text));
        degrees.Geography = null;
        foreach (var (model, version) in ((Model, string)[])[(degrees, "1"), (metres, "2")])
        {
            byte[] file = new Estimator(model, Tuning.Unfitted(model).Fixed).ToBytes();
            Assert.Equal(version, SafeTensors.Read(file, "w").Metadata["format_version"]);
            Assert.Equal(model == metres, Estimator.Read(file, "w").Model.IsGeographic);
        }
    }

    [Fact]
    public void A_file_cut_off_anywhere_says_so()
    {
        for (int length = 0; length < Bytes.Length; length += length < 20 ? 1 : 1999)
        {
            Assert.Matches(
                "^w: .*cut off",
                Assert.Throws<InputException>(() => Estimator.Read(Bytes.AsMemory(0, length), "w")).Message
            );
        }
    }

    [Fact]
    public void A_changed_byte_is_refused_unless_it_changes_nothing()
    {
        var random = new Random(1);
        for (int trial = 0; trial < 300; trial++)
        {
            byte[] damaged = [.. Bytes];
            damaged[random.Next(trial % 3 == 0 ? Bytes.Length : 10_000)] ^= (byte)random.Next(1, 256);
            Estimator? read = null;
            if (Record.Exception(() => read = Estimator.Read(damaged, "w")) is { } error)
                Assert.IsType<InputException>(error);
            else
                Assert.Equal(Bytes, read!.ToBytes());
        }
    }

    [Fact]
    public void A_later_format_is_refused_by_its_version()
    {
        var file = SafeTensors.Read(Bytes, "w");
        file.Metadata["format_version"] = "99";
        Assert.Contains("format version '99'", Assert.Throws<InputException>(() => Estimator.Read(file.ToBytes(), "w")).Message);
    }

    [Fact]
    public void A_header_that_claims_a_terabyte_is_refused() =>
        Assert.Contains(
            "header claims",
            Assert
                .Throws<InputException>(() =>
                    Estimator.Read((byte[])[.. BitConverter.GetBytes(1L << 40), .. Encoding.UTF8.GetBytes("{}")], "w")
                )
                .Message
        );

    [Fact]
    public async Task Import_takes_a_state_dict_for_each_pass_and_names_a_tensor_that_does_not_fit()
    {
        var source = WithRandomNetwork(Load("lorenz"), Architecture.Paper, 2);
        foreach (int pass in (int[])[1, 2])
        {
            var file = new SafeTensors();
            foreach (
                var (name, tensor) in SafeTensors.Read(source.ToBytes(), "w").Tensors.Where(entry => entry.Key[4] - '0' == pass)
            )
            {
                file.Tensors.Add(name["pass1.".Length..], tensor);
            }

            File.WriteAllBytes(In($"{pass}.dict"), file.ToBytes());
        }

        await Succeed("import", In("1.dict"), In("2.dict"), "--model", PathOf("lorenz"), "-o", In("w"));
        Assert.Equal(source.Network!.Parameters, Estimator.Load(In("w")).Network!.Parameters);
        (await Run("import", In("1.dict"), "--model", PathOf("radar"), "-o", In("x"))).AssertRefused(
            "1.dict",
            "tensor 'FC5.0.weight' has shape [15, 3]"
        );
        (
            await Run("import", Write("p.pt", "PK\u0003\u0004 and so on"), "--model", PathOf("lorenz"), "-o", In("x"))
        ).AssertRefused("p.pt", "pickle");
    }
}
