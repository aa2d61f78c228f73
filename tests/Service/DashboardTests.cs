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
                    .ToHaveAttributeAsync("data-last-seq", new System.Text.RegularExpressions.Regex(@"^\d{4}$"));
                await page.ScreenshotAsync(new() { Path = path, FullPage = true });
            }
        });
        Signal(demo, "TERM");
        await demo.WaitForExitAsync().WaitAsync(Patience);
        Assert.Equal(0, demo.ExitCode);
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
