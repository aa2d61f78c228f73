using static Microsoft.Playwright.Assertions;

namespace RtsNet.Streams.Tests.Commands;

public class ReportTests : Workspace
{
    private const string Name = "</title><img src=x onerror=alert(1)>";

    [NeedsFact("chromium")]
    [Trait("Category", "Slow")]
    public async Task Each_report_is_one_page_with_its_charts_and_names_stay_text()
    {
        string simulated = WriteLog("log.csv", Load("circling"), Simulate(Load("circling"), 8, 100));
        string log = Write("log.csv", File.ReadAllText(simulated).Replace("\ns0,", $"\n{Name},").Replace("\ns4,", $"\n{Name}4,"));
        await Succeed(
            "train",
            log,
            "--model",
            PathOf("position"),
            "-o",
            In("w"),
            "--steps",
            "25",
            "--validation",
            log,
            "--report",
            In("train.html")
        );
        await Succeed("evaluate", log, "--weights", In("w"), "--report", In("evaluate.html"));
        await Succeed("smooth", log, "--weights", In("w"), "--report", In("smooth.html"));
        foreach (string command in (string[])["train", "evaluate", "smooth"])
        {
            await Browser.WithPage(new Uri(In($"{command}.html")).AbsoluteUri, async page =>
            {
                await Expect(page.Locator("h2", new() { HasText = Name }).First).ToBeVisibleAsync();
                await Expect(page.Locator("h2", new() { HasTextString = "Training" }))
                    .ToHaveCountAsync(command == "train" ? 1 : 0);
                await Expect(page.Locator("img, script, link")).ToHaveCountAsync(0);
                await Expect(page.Locator("table")).ToContainTextAsync("raw");
                foreach (string label in (string[])["95 % interval", "smoothed", "truth", "residual of obs_x"])
                    await Expect(page.Locator("svg text", new() { HasText = label }).First).ToBeVisibleAsync();
                Assert.True(
                    await page.EvaluateAsync<int>(
                        "[...document.querySelectorAll('path')].filter(line => line.getBBox().width > 300).length"
                    ) > 20
                );
            });
        }
    }
}
