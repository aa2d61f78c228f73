using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace RtsNet.Streams.Tests.Support;

/// <summary>Chromium, able to reach loopback only.</summary>
internal static class Browser
{
    public static async Task WithPage(string url, Func<IPage, Task> check)
    {
        using var playwright = await Playwright.CreateAsync();
        await using var browser = await playwright.Chromium.LaunchAsync(
            new()
            {
                ExecutablePath = Find("chromium"),
                Args = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            }
        );
        var page = await browser.NewPageAsync(
            new()
            {
                ViewportSize = new() { Width = 1400, Height = 800 },
            }
        );
        List<string> errors = [];
        page.PageError += (_, error) => errors.Add(error);
        page.SetDefaultTimeout((float)Patience.TotalMilliseconds);
        SetDefaultExpectTimeout((float)Patience.TotalMilliseconds);
        await page.GotoAsync(url);
        await check(page);
        Assert.Empty(errors);
    }
}
