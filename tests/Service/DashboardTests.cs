using System.Diagnostics;
using System.Net.Http.Json;
using System.Text.RegularExpressions;
using Microsoft.Playwright;
using RtsNet.Streams.Host.Demo;
using Xunit.Abstractions;
using static Microsoft.Playwright.Assertions;

namespace RtsNet.Streams.Tests.Service;

/// <summary>
/// An operator's tasks, in a browser. With RTSNET_SCREENSHOTS naming a folder, each view is pictured at two widths.
/// </summary>
[Collection(nameof(Alone))]
[Trait("Category", "Slow")]
public class DashboardTests(ITestOutputHelper output) : ServiceWorkspace
{
    private const string Admin = "admin-admin-admin-admin",
        Wild = "A+B ferry/07";

    /// <summary>The simulated ships' first time, 2023-11-14 22:00 UTC.</summary>
    private const long Epoch = 1_699_999_200;

    private static readonly string Track = Path.Combine(Root, "config", "devices", "track.yaml");

    [NeedsFact("chromium")]
    public async Task An_operator_finds_trouble_and_follows_an_event_into_its_stream()
    {
        var client = await Serve($"model={Track}", "lag=10", "silent_after=3s");
        string[] names = [Wild, .. Enumerable.Range(0, 119).Select(ship => $"ship/{ship:000}")];
        await client.PostAsync("observations", Ships(names[..1], 0, 600));
        await client.PostAsync("observations", Ships(names, 600, 20));
        await client.PostAsync(
            "messages?stream=ship/007",
            Client.Body("""{"time":1,"latitude":"<b>","longitude":0}""", "application/json")
        );
        string?[] talking = [.. names.Select(name => name == "ship/083" ? null : name)];
        using var stop = new CancellationTokenSource();
        var sending = Task.Run(async () =>
        {
            using var timer = new PeriodicTimer(TimeSpan.FromSeconds(0.7));
            for (int row = 620; await timer.WaitForNextTickAsync() && !stop.IsCancellationRequested; row++)
                await client.PostAsync("observations", Ships(talking, row, 1));
        });

        await Browser.WithPage(Node.Urls[0], async page =>
        {
            ILocator rows = page.Locator("#streams tr");
            await Expect(rows.First).ToContainTextAsync("ship/083silent");
            await Expect(page.Locator("#total")).ToHaveTextAsync("1–100 of 120 streams");
            await Expect(page.Locator("#placed")).ToHaveTextAsync("120");
            await Expect(page.Locator("#map .degrees").First).ToBeAttachedAsync();
            await AssertDrawn(page, "#map", "#0b66c3", "#7b3fa0");
            await Browser.Picture(page, "fleet");
            await Press(page, "Next");
            await Expect(rows).ToHaveCountAsync(20);
            await Press(page, "silent 1");
            await Expect(rows).ToHaveCountAsync(1);
            await Expect(page.Locator("#placed")).ToHaveTextAsync("1");
            await Press(page, "all 120");
            await Press(page, "Malformed");
            await Expect(rows.First.Locator("td").Nth(6)).ToHaveAttributeAsync("title", new Regex("'<b>' is not a number"));
            await page.GetByRole(AriaRole.Searchbox).FillAsync("Y/07");
            await Expect(rows).ToHaveCountAsync(1);
            await Expect(rows.Locator("td").First).ToHaveTextAsync(Wild);
            await Expect(rows.Locator("td").Nth(4)).Not.ToHaveTextAsync("0");

            // The wild fix is in row 150, at 22:25.
            await page.GetByLabel("Kind").SelectOptionAsync("outlier");
            await page.Locator("#events").GetByRole(AriaRole.Link, new() { Name = "2023-11-14 22:25:00" }).PressAsync("Enter");
            await page.ReloadAsync();
            ILocator chart = page.Locator("#over-time");
            await Expect(page.Locator("#stream")).ToHaveTextAsync(Wild);
            await Expect(chart)
                .ToHaveAttributeAsync("aria-label", new Regex("^east, m from 2023-11-14T22:16:.* to 2023-11-14T22:33"));
            await AssertDrawn(page, "#over-time", "#0b66c3", "#d9730d", "#c1121f");
            await AssertDrawn(page, "#track", "#0b66c3", "#d9730d");
            await Expect(page.Locator("#track .cross")).ToHaveCountAsync(1);
            await Expect(page.Locator("#track .leaflet-circles-pane canvas")).ToBeAttachedAsync();
            await chart.PressAsync("Home");
            await Expect(page.Locator("#values"))
                .ToHaveTextAsync(new Regex(@"^2023-11-14 22:16:50 .* smoothed -9\d\d.* ± [\d.]+ m .* raw -9\d\d.* m$"));
            await Browser.Picture(page, "stream");

            // Nothing is drawn across the two hours after row 300, which are in the middle of this range.
            await page.GetByLabel("From", new() { Exact = true }).FillAsync("2023-11-14 22:00");
            await page.GetByLabel("To", new() { Exact = true }).FillAsync("2023-11-15 01:00");
            await page.Keyboard.PressAsync("Enter");
            await Expect(page.Locator("#rows")).ToHaveTextAsync("361 estimates");
            Assert.Equal(0, await Pixels(page, "#over-time", "#0b66c3", 0.45, 0.8));
            await Browser.Picture(page, "gap");
            IDownload download = await page.RunAndWaitForDownloadAsync(() => Press(page, "Download CSV"));
            Assert.Equal(362, File.ReadLines(await download.PathAsync()).Count());

            LocatorBoundingBoxResult box = (await chart.Locator(".u-over").BoundingBoxAsync())!;
            await page.Mouse.MoveAsync(box.X + (box.Width / 18), box.Y + 50);
            await page.Mouse.DownAsync();
            await page.Mouse.MoveAsync(box.X + (box.Width / 6), box.Y + 50, new() { Steps = 3 });
            await page.Mouse.UpAsync();
            await Expect(page.Locator("#rows")).ToHaveTextAsync(new Regex("^1(19|2[012]) estimates"));
            await page.GoBackAsync();
            await Expect(page.Locator("#rows")).ToHaveTextAsync("361 estimates");
            await Press(page, "All");
            await Expect(page.Locator("#rows")).ToHaveTextAsync(new Regex(@"^6\d\d estimates"));
            await Press(page, "Live");
            await Expect(page.Locator("#rows")).ToHaveTextAsync(new Regex(@"^40\d estimates"));
            await Expect(chart).Not.ToHaveAttributeAsync("data-last-seq", (await chart.GetAttributeAsync("data-last-seq"))!);
        });
        await stop.CancelAsync();
        await sending;
    }

    [NeedsFact("chromium")]
    public async Task Readings_during_a_lasting_fault_are_set_apart()
    {
        const string Level = "state: [t]\ndynamics: {kinematic: random-walk}\nobserve: {temp: t}\n"
            + "noise: {process: 0.001, observation: 0.01}\n";
        var client = await Serve($"model={Write("m.yaml", Level)}", "lag=5");
        double[] noise = Noise(300);
        string Row(int t) => $"{t},{(t is >= 100 and < 160 && t % 2 == 0 ? 30 + (t % 7) : 20) + (0.1 * noise[t])}";
        await client.PostAsync("observations", Client.Body(Files.MeaningTests.Rows("time,temp", 300, Row)));
        await Browser.WithPage(Node.Urls[0], async page =>
        {
            await page.Locator("#streams a").ClickAsync();
            foreach ((int from, string kind) in ((int, string)[])[(140, "during a fault"), (250, "raw")])
            {
                await Expect(page.Locator("#rows")).ToContainTextAsync("estimates");
                await page.GetByLabel("From", new() { Exact = true }).FillAsync($"{from}");
                await page.Keyboard.PressAsync("Enter");
                await Expect(page.Locator("#rows")).ToHaveTextAsync($"{295 - from} estimates");
                await page.Locator("#over-time").PressAsync("Home");
                await Expect(page.Locator("#values")).ToContainTextAsync(kind);
                Assert.Equal(from == 140, await Pixels(page, "#over-time", "#c1121f", 0, 1) > 0);
            }
        });
    }

    [NeedsFact("chromium")]
    public async Task A_wrong_token_is_called_wrong_and_each_token_sees_and_does_only_its_part()
    {
        await Serve("lag=5", $"tokens:admin={Admin}");
        using var client = new Client(Node.Urls[0], Admin);
        await client.PostAsync("observations", Csv(Simulate(Learned.Model, 2, 100), 0, 100));
        async Task<string> Issue(string? streams) =>
            (string)(await client.PostAsync("/v1/tokens", JsonContent.Create(new { role = "read", streams })))["token"]!;
        await Browser.WithPage(Node.Urls[0], async page =>
        {
            async Task SignIn(string token)
            {
                await page.GetByLabel("Token").FillAsync(token);
                await page.Keyboard.PressAsync("Enter");
            }

            await SignIn("nonsense");
            await Expect(page.Locator("#login")).ToContainTextAsync("wrong, has expired");
            await SignIn("non€sense");
            await Expect(page.Locator("#login")).ToContainTextAsync("wrong: it has characters");
            await SignIn($" “{await Issue("s1")}”\u00a0");
            await Expect(page.Locator("#streams a")).ToHaveTextAsync("s1");
            await Expect(page.Locator("#to-learning")).ToBeHiddenAsync();
            await page.Locator("#streams a").ClickAsync();
            await Expect(page.Locator("#over-time")).ToHaveAttributeAsync("data-last-seq", "95");
            await AssertDrawn(page, "#path", "#0b66c3", "#d9730d");
            await Expect(page.Locator("#problem")).ToBeHiddenAsync();

            await Press(page, "Sign out");
            await Expect(page.Locator("#login")).ToContainTextAsync("needs a token");
            await SignIn(await Issue(null));
            await page.GetByRole(AriaRole.Link, new() { Name = "Learning" }).ClickAsync();
            await Press(page, "Train now");
            await Expect(page.Locator("#train + [role=alert]")).ToContainTextAsync("admin");
        });
    }

    [NeedsFact("chromium")]
    public async Task An_operator_uploads_a_log_trains_once_compares_a_shadow_approves_it_and_rolls_back()
    {
        File.Copy(Weights(), In("<img src=x>.safetensors"));
        var client = await Serve("lag=5", $"weights={In("<img src=x>.safetensors")}");
        for (int version = 2; version <= 10; version++)
            await client.PostAsync("versions", Client.Body($"{Learned.Model.Text}\n# {version}", "application/yaml"));
        await Browser.WithPage($"{Node.Urls[0]}/#view=learning", async page =>
        {
            ILocator versions = page.Locator("#versions tbody tr");
            Task Agree(string verb) =>
                page.GetByRole(AriaRole.Dialog).GetByRole(AriaRole.Button, new() { Name = verb }).ClickAsync();
            await Expect(versions).ToHaveCountAsync(10);
            await Expect(versions.Last).ToContainTextAsync("<img src=x>.safetensors");

            await page.GetByLabel("A labelled log").SetInputFilesAsync(Write("bad.csv", "time,obs_x,obs_y\n0,1,1\n"));
            await Press(page, "Upload");
            await Expect(page.Locator("#upload + [role=alert]")).ToContainTextAsync("no ground truth");
            await page.GetByLabel("A labelled log")
                .SetInputFilesAsync(WriteLog("log.csv", Learned.Model, Simulate(Learned.Model, 6, 60)));
            await Press(page, "Upload");
            await Expect(page.Locator("#logs")).ToContainTextAsync("360");
            int asked = 0;
            page.Request += (_, request) => asked += request.Method == "POST" ? 1 : 0;
            await page.Locator("#train").DblClickAsync(new() { Delay = 80 });
            await Press(page, "Cancel");
            await Agree("Cancel the training");
            await Expect(page.Locator("#training")).ToContainTextAsync("cancelled");
            Assert.Equal(1, asked);

            await versions.First.GetByRole(AriaRole.Button, new() { Name = "Compare" }).ClickAsync();
            await Expect(page.Locator("#shadow-title")).ToContainTextAsync("version 10 against the active version 1");
            await client.PostAsync("observations", Csv(Simulate(Learned.Model, 8, 200), 0, 200));
            await Expect(page.Locator("#comparison a").First).ToBeVisibleAsync();
            await Browser.Picture(page, "learning");
            await Press(page, "Approve");
            await page.Keyboard.PressAsync("Enter");
            await Expect(page.GetByRole(AriaRole.Dialog)).ToBeHiddenAsync();
            Assert.Equal(1, (int)(await client.GetAsync("active"))["version"]!);
            await Press(page, "Approve");
            await Agree("Approve");
            await Expect(page.Locator("#version")).ToHaveTextAsync("10");
            await Expect(page.Locator("#shadow")).ToBeHiddenAsync();
            await versions.Last.GetByRole(AriaRole.Button, new() { Name = "Roll back" }).ClickAsync();
            await Agree("Roll back");
            await Expect(page.Locator("#version")).ToHaveTextAsync("1");
        });
    }

    [NeedsFact("chromium", "nginx")]
    public async Task Behind_nginx_it_says_since_when_a_node_has_hung_or_gone()
    {
        string url = $"http://127.0.0.1:{LiveDemo.FreePort()}";
        Process node = Start(["serve", .. FilterFlags(), "--urls", url]);
        using var client = new Client(url);
        await UntilAsync(client.IsReadyAsync);
        await client.PostAsync("observations", Csv(Simulate(Learned.Model, 2, 10), 0, 10));
        (Daemon server, string proxy) = await Nginx.StartAsync(Folder, $"/rtsnet/ {{ proxy_pass {url}/; }}");
        using Daemon nginx = server;
        await Browser.WithPage($"{proxy}/rtsnet/", async page =>
        {
            ILocator problem = page.Locator("#problem");
            await Expect(page.Locator("#streams tr")).ToHaveCountAsync(2);
            Signal(node, "STOP");
            await Expect(problem).ToContainTextAsync(new Regex(@"unreachable since [-\d]+ [\d:]+: no answer came within 5 s"));
            string since = Regex.Match(await problem.InnerTextAsync(), @"since \S+ \S+").Value;
            await Browser.Picture(page, "unreachable");
            node.Kill();
            await Expect(problem).ToContainTextAsync($"{since} a proxy answered 502");
            await Serve("lag=0", $"urls={url}");
            await Expect(problem).ToBeHiddenAsync();
        });
    }

    [NeedsFact("chromium", "nginx")]
    public async Task The_map_shows_the_tiles_of_a_local_server()
    {
        (Daemon server, string tiles) = await Nginx.StartAsync(Folder, "/ { empty_gif; }");
        using Daemon nginx = server;
        var client =
            await Serve(
                $"model={Track}",
                "lag=0",
                $"dashboard:tiles={tiles}/{{z}}/{{x}}/{{y}}.gif",
                "dashboard:attribution=<i>Us"
            );
        await client.PostAsync("observations", Ships(["a", "b"], 0, 5));
        await Browser.WithPage(Node.Urls[0], async page =>
        {
            await Expect(page.Locator("#map")).ToContainTextAsync("<i>Us");
            await Expect(page.Locator("#map .leaflet-tile-loaded").First)
                .ToHaveAttributeAsync("src", new Regex(@"/\d+/\d+/\d+\.gif$"));
        });
    }

    [DataFact]
    public async Task The_ship_that_leapt_3900_km_shows_it_in_its_events_on_its_chart_and_on_its_map()
    {
        string log = PublicData.File("wild", "ships.csv.gz");
        await Succeed("init", log, "-o", In("ships.yaml"));
        var client = await Serve($"model={In("ships.yaml")}", "lag=60s", "silent_after=1s");
        await client.PostAsync("observations", Client.Body(await File.ReadAllBytesAsync(log)));
        await Browser.WithPage(Node.Urls[0], async page =>
        {
            await Expect(page.GetByRole(AriaRole.Button, new() { Name = "silent 91" })).ToBeVisibleAsync();
            await Expect(page.Locator("#placed")).ToHaveTextAsync("91");
            await Browser.Picture(page, "ships");
            await page.GetByRole(AriaRole.Link, new() { Name = "245188000" }).ClickAsync();
            ILocator leap = page.Locator("#stream-events tr", new() { HasTextRegex = new(@"off by 3,[89]\d\d,\d\d\d\sm") });
            await leap.GetByRole(AriaRole.Link, new() { Name = "2016-01-12 13:41:20" }).ClickAsync();
            await Expect(page.Locator("#rows")).ToHaveTextAsync("100 estimates");
            await AssertDrawn(page, "#over-time", "#0b66c3", "#c1121f");
            await AssertDrawn(page, "#track", "#d9730d");
            await page.Locator("#track").ScrollIntoViewIfNeededAsync();
            await Expect(page.Locator("#track .cross")).ToBeInViewportAsync();
            await Browser.Picture(page, "ship");
        });
    }

    /// <summary>It prints how long each step takes.</summary>
    [NeedsFact("chromium")]
    public async Task A_fleet_of_100000_is_counted_sorted_and_mapped()
    {
        string model = $"{File.ReadAllText(Track)}noise: {{process: 1, observation: 25, tails: gaussian}}";
        var client = await Serve($"model={Write("m.yaml", model)}", "lag=0");
        foreach (int[] part in Enumerable.Range(0, 100_000).Chunk(10_000))
            await client.PostAsync("observations", Ships([.. part.Select(ship => $"{ship:00000}")], 0, 1));
        await client.PostAsync("observations", Ships(["54321"], 1, 3));
        await Browser.WithPage("about:blank", async page =>
        {
            async Task Time(string step, Task action, string first)
            {
                var watch = Stopwatch.StartNew();
                await action;
                await page.WaitForFunctionAsync("name => document.querySelector('#streams a')?.textContent === name", first);
                output.WriteLine($"{step}: {watch.Elapsed.TotalSeconds:F2} s");
            }

            await Time("first screen", page.GotoAsync(Node.Urls[0]), "00000");
            await Time("sort", Press(page, "Estimates"), "54321");
            await Expect(page.Locator("#total")).ToHaveTextAsync("1–100 of 100,000 streams");
            await Expect(page.Locator("#placed")).ToContainTextAsync("of 100,000, worst first");
        });
    }

    [NeedsFact("chromium")]
    public async Task The_cluster_demo_shows_its_nodes_and_a_training_that_is_promoted()
    {
        var demo = Start("demo", "--nodes", "3", "--urls", "http://127.0.0.1:0");
        string url = (await demo.StandardOutput.ReadLineAsync().WaitAsync(Patience))!.Split(' ')[2];
        await Browser.WithPage($"{url}/#view=learning", async page =>
        {
            await Expect(page.Locator("#nodes tbody tr")).ToHaveCountAsync(3);
            await Expect(page.Locator("#training")).ToContainTextAsync("promoted");
            await Expect(page.Locator("#version")).ToHaveTextAsync("2");
            await AssertDrawn(page, "#curve", "#0b66c3");
            await Browser.Picture(page, "demo");
        });
        Signal(demo, "TERM");
        await demo.WaitForExitAsync().WaitAsync(Patience);
        Assert.Equal(0, demo.ExitCode);
    }

    private static Task Press(IPage page, string name) =>
        page.GetByRole(AriaRole.Button, new() { NameRegex = new($"^(● )?{name}( [↑↓])?$") }).First.ClickAsync();

    /// <summary>Ships that circle, with a fix every 10 s. Row 150 is 400 m off, and two hours pass after row 300.</summary>
    private static HttpContent Ships(string?[] names, int first, int count)
    {
        double[] noise = Noise(2000);
        IEnumerable<string> rows =
            from row in Enumerable.Range(first, count)
            from ship in Enumerable.Range(0, names.Length)
            where names[ship] is not null
            let north = (2e3 * Math.Sqrt(ship) * Math.Sin(ship * 2.4)) + (300 * Math.Sin(row / 25.0))
                + (8 * noise[(ship + row) % 2000])
            let east = (4e3 * Math.Sqrt(ship) * Math.Cos(ship * 2.4)) + (500 * Math.Cos(row / 40.0))
                + (8 * noise[(ship + row + 999) % 2000])
            let time = Epoch + (10 * row) + (row > 300 ? 7200 : 0)
            select $"{names[ship]},{time},{55 + (north / 111e3):F7},{3 + ((east + (row == 150 ? 400 : 0)) / 64e3):F7}\n";
        return Client.Body($"stream,time,latitude,longitude\n{string.Concat(rows)}");
    }

    /// <summary>How many of a canvas's pixels have a colour, between two shares of its width.</summary>
    private static Task<int> Pixels(IPage page, string chart, string colour, double from = 0, double to = 1) =>
        page.Locator($"{chart} canvas:not(.leaflet-circles-pane *)").EvaluateAsync<int>(
            """
            (canvas, { colour, from, to }) => {
              const { width, height } = canvas;
              const { data } = canvas.getContext('2d').getImageData(from * width, 0, (to - from) * width, height);
              const wanted = [...colour.match(/\w\w/g).map(hex => parseInt(hex, 16)), 255];
              return data.filter((_, i) => i % 4 == 0 && wanted.every((value, k) => Math.abs(data[i + k] - value) < 25)).length;
            }
            """,
            new { colour, from, to }
        );

    private static async Task AssertDrawn(IPage page, string chart, params string[] colours)
    {
        foreach (string colour in colours)
            await UntilAsync(async () => await Pixels(page, chart, colour) > 5);
    }
}
