using System.Net;
using System.Net.Sockets;
using System.Text.RegularExpressions;
using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace RtsNet.Streams.Tests.Service;

[Collection(nameof(Alone))]
public class DashboardTests : ServiceWorkspace
{
    private const string Token = "admin-admin-admin-admin";

    [NeedsFact("chromium")]
    public async Task It_asks_for_the_token_draws_a_live_stream_keeps_text_as_text_and_rolls_back()
    {
        File.Copy(Weights(), In("<img src=x>.safetensors"));
        await Serve("lag=5", $"tokens:admin={Token}", $"weights={In("<img src=x>.safetensors")}");
        using var client = new Client(Node.Urls[0], Token);
        var runs = Simulate(Learned.Model, 2, 200);
        await client.PostAsync("observations", Csv(runs, 0, 100));
        await client.ActivateAsync(
            (int)
                (
                    await client.PostAsync(
                        "versions",
                        Client.Body(Learned.WithoutNetwork().ToBytes(), "application/octet-stream")
                    )
                )["version"]!
        );

        await Browser.WithPage(Node.Urls[0], async page =>
        {
            await Expect(page.GetByRole(AriaRole.Alert)).ToContainTextAsync("token");
            await page.GetByLabel("Token").FillAsync(Token);
            await page.GetByRole(AriaRole.Button, new() { Name = "Use" }).ClickAsync();
            await page.GetByRole(AriaRole.Button, new() { Name = "s1" }).ClickAsync();
            await Expect(page.Locator("#stream")).ToHaveTextAsync("s1");
            await Expect(page.Locator("#over-time")).ToHaveAttributeAsync("data-last-seq", "95");
            await client.PostAsync("observations", Csv(runs, 100, 100));
            await Expect(page.Locator("#over-time")).ToHaveAttributeAsync("data-last-seq", "195");
            await AssertDrawn(page, "#over-time", "#path");

            await Expect(page.Locator("#versions")).ToContainTextAsync("<img src=x>.safetensors");
            await Expect(page.Locator("#version")).ToHaveTextAsync("2");
            await page.GetByRole(AriaRole.Button, new() { Name = "Roll back" }).ClickAsync();
            await Expect(page.Locator("#version")).ToHaveTextAsync("1");
        });
    }

    [NeedsFact("chromium")]
    [Trait("Category", "Slow")]
    public async Task A_worldwide_fleet_is_listed_searched_paged_and_mapped_with_or_without_tiles()
    {
        string[] settings = [$"model={Path.Combine(Root, "config", "devices", "track.yaml")}", "lag=1min"];
        var client = await Serve(settings);
        await client.PostAsync("observations", Fleet(0, 200));
        await client.PostAsync("messages?stream=ship/007", Client.Body("""{"time":1,"latitude":"<b>","longitude":0}""", "application/json"));
        await Browser.WithPage(Node.Urls[0], async page =>
        {
            await Expect(page.Locator("#streams tr")).ToHaveCountAsync(200);
            await Expect(page.Locator("#placed")).ToHaveTextAsync("200");
            await Expect(page.Locator("#map .degrees").First).ToBeAttachedAsync();
            await Expect(page.Locator("#over-time")).ToHaveAttributeAsync("aria-label", new Regex("^From 2023-11-14T22:13:20"));
            await AssertDrawn(page, "#over-time", "#map");
            if (Environment.GetEnvironmentVariable("RTSNET_FLEET_SCREENSHOT") is { } path)
                await page.ScreenshotAsync(new() { Path = path, FullPage = true });

            await client.PostAsync("observations", Fleet(200, 60));
            await Expect(page.Locator("#total")).ToHaveTextAsync("1–250 of 260");
            await page.GetByRole(AriaRole.Button, new() { Name = "Next" }).ClickAsync();
            await Expect(page.Locator("#streams tr")).ToHaveCountAsync(10);
            await page.GetByRole(AriaRole.Searchbox).FillAsync("P/007");
            await Expect(page.Locator("#placed")).ToHaveTextAsync("1");
            await Expect(page.Locator("#streams .odd")).ToHaveAttributeAsync("title", new Regex("'<b>' is not a number"));
            await Expect(page.Locator("#stream")).ToHaveTextAsync("ship/007");
        });

        await Stop();
        using var tiles = new TcpListener(IPAddress.Loopback, 0);
        tiles.Start();
        await Serve(
            [.. settings, $"dashboard:tiles=http://{tiles.LocalEndpoint}/{{z}}/{{x}}/{{y}}.png", "dashboard:attribution=<i>Us"]
        );
        await Browser.WithPage(Node.Urls[0], async page =>
        {
            await Expect(page.Locator("#map")).ToContainTextAsync("<i>Us");
            using var request = await tiles.AcceptTcpClientAsync().WaitAsync(Patience);
            Assert.Matches(@"^GET /\d+/\d+/\d+\.png ", await new StreamReader(request.GetStream()).ReadLineAsync());
        });
    }

    /// <summary>With RTSNET_SCREENSHOT set, this also makes the README's picture.</summary>
    [NeedsFact("chromium")]
    [Trait("Category", "Slow")]
    public async Task The_cluster_demo_shows_its_nodes_and_a_training_that_is_promoted()
    {
        var demo = Start("demo", "--nodes", "3", "--urls", "http://127.0.0.1:0");
        string url = (await demo.StandardOutput.ReadLineAsync().WaitAsync(Patience))!.Split(' ')[2];
        await Browser.WithPage(url, async page =>
        {
            await Expect(page.Locator("#nodes tr")).ToHaveCountAsync(3);
            await Expect(page.Locator("#training")).ToContainTextAsync("promoted");
            await Expect(page.Locator("#version")).ToHaveTextAsync("2");
            await AssertDrawn(page, "#over-time", "#path", "#curve");
            if (Environment.GetEnvironmentVariable("RTSNET_SCREENSHOT") is { } path)
            {
                await Expect(page.Locator("#over-time"))
                    .ToHaveAttributeAsync("data-last-seq", new Regex(@"^\d{4}$"));
                await page.ScreenshotAsync(new() { Path = path, FullPage = true });
            }
        });
        Signal(demo, "TERM");
        await demo.WaitForExitAsync().WaitAsync(Patience);
        Assert.Equal(0, demo.ExitCode);
    }

    /// <summary>Ships all over the world, with their times in epoch milliseconds.</summary>
    private static HttpContent Fleet(int first, int count)
    {
        double[] noise = Noise(2000);
        IEnumerable<string> rows =
            from ship in Enumerable.Range(first, count)
            from fix in Enumerable.Range(0, 30)
            let latitude = (60 * Math.Sin(ship * 2.4)) + (2e-4 * fix) + (1e-4 * noise[ship + fix])
            let longitude = ((ship * 47.3) % 358) - 179 + (1e-3 * Math.Sin(fix / 6.0)) + (1e-4 * noise[ship + fix + 999])
            select $"ship/{ship:000},{1_700_000_000_000 + (10_000 * fix)},{latitude:F7},{longitude:F7}\n";
        return Client.Body($"stream,time,latitude,longitude\n{string.Concat(rows)}");
    }

    /// <summary>Each chart has pixels in the smoothed line's colour.</summary>
    private static async Task AssertDrawn(IPage page, params string[] charts)
    {
        const string Count =
            "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter((v, i, d) => i % 4 == 0 && v < 20 && d[i + 2] > 185 && d[i + 3] > 200).length";
        foreach (string chart in charts)
            await UntilAsync(async () => await page.Locator($"{chart} canvas").EvaluateAsync<int>(Count) > 50);
    }
}
