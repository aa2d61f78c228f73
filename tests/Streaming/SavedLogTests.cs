using System.Text;

namespace RtsNet.Streams.Tests.Streaming;

/// <summary>Logs as loggers and spreadsheets save them.</summary>
public class SavedLogTests : Workspace
{
    private const string Clean = "time,obs_x\n0,1.5\n0.5,\n1,1234.25\n";

    [Theory]
    [InlineData("", "time;obs_x\n0;1,5\n0,5;NA\n1;1.234,25\n")]
    [InlineData("", "time,obs_x\n0,1.5\n0.5,null\n1,\"1,234.25\"\n")]
    [InlineData("", "Run 7, outdoors\n\ntime,obs_x\ns,m\n0,1.5\n# paused\n0.5,\ntime,obs_x\n1,1234.25\n")]
    [InlineData("", "# time,obs_x\n0,1.5\n0.5,\n1,1234.25\n")]
    [InlineData("", "time,obs_x\n1700000000000,1.5\n1700000000500,\n1700000001000,1234.25\n")]
    [InlineData("", "time,obs_x\n1700000000000000001,1.5\n1700000000500000001,\n1700000001000000001,1234.25\n")]
    [InlineData("", "time,obs_x\n12/31/2024 11:59:59 PM,1.5\n12/31/2024 11:59:59.5 PM,\n1/1/2025 12:00:00 AM,1234.25\n")]
    [InlineData("", "Date;Time;obs_x\n31.12.2024;23:59:59;1,5\n31.12.2024;23:59:59,5;\n01.01.2025;00:00:00;1234,25\n")]
    [InlineData(
        "columns: {dates: day-first}",
        "time,obs_x\n03/04/2024 23:59:59,1.5\n03/04/2024 23:59:59.5,\n04/04/2024 00:00:00,1234.25\n"
    )]
    [InlineData("columns: {decimal: comma}", "time;obs_x\n0;1,500\n0,500;\n1;1234,250\n")]
    [InlineData(
        "columns: {time: t, time_unit: ms, obs_x: 'Höhe (°)', missing: -200}",
        "t,Höhe (°)\n0,1.5\n500,-200.0\n1000,1234.25\n"
    )]
    [InlineData("columns: {time: t, obs_x: Höhe}", "{\"t\":0,\"Höhe\":1.5}\n{\"t\":0.5}\n{\"t\":1,\"Höhe\":1234.25}\n")]
    public async Task Each_way_of_saving_gives_the_clean_files_estimates(string settings, string log)
    {
        var expected = await Smooth(Line + Stated, Clean);
        foreach (var encoding in (Encoding[])[Encoding.UTF8, Encoding.Unicode, Encoding.Latin1])
        {
            File.WriteAllText(In("saved.csv"), log, encoding);
            File.WriteAllText(In("saved.yaml"), Line + Stated + settings, encoding);
            var actual = await Succeed("smooth", In("saved.csv"), "--model", In("saved.yaml"));
            Assert.Equal(
                [.. expected.Column("x"), .. expected.Column("v")],
                (double[])[.. actual.Column("x"), .. actual.Column("v")]
            );
        }
    }

    [Fact]
    public async Task Init_writes_a_model_that_runs_as_it_is()
    {
        string log = Write(
            "log.csv",
            "Logger 3\nDevice;Date;Time;Temp (°C)\n"
                + string.Concat(
                    Noise(100)
                        .Select(
                            (noise, i) =>
                                $"{"ab"[i % 2]};{13 + (i / 24)}/03/2024;{i % 24:D2}:00:00;{(i % 17 == 9 ? "-200" : $"{20 + noise:F2}".Replace('.', ','))}\n"
                        )
                )
        );
        await Succeed("init", log, "-o", In("model.yaml"));
        var smoothed = await Succeed("smooth", log, "--model", In("model.yaml"));
        Assert.Equal(["a", "b"], smoothed.Lines.Skip(1).Select(line => line[..1]).Distinct());
        Assert.Equal(100, smoothed.Column("temp").Count(value => value is > 18 and < 22));
    }

    [DataTheory]
    [InlineData("car_gps_imu.csv", "latitude", 51, 51.1)]
    [InlineData("airquality_decimal_comma.csv", "t", -5, 50)]
    [InlineData("machine_temperature.csv", "value", 0, 110)]
    public async Task Other_peoples_logs_go_through_init_and_smooth(string name, string column, double low, double high)
    {
        await Succeed("init", PublicData.File("wild", name), "-o", In("model.yaml"));
        var smoothed = await Succeed("smooth", PublicData.File("wild", name), "--model", In("model.yaml"));
        Assert.All(smoothed.Column(column), value => Assert.InRange(value, low, high));
    }
}
