using System.Net.Http.Json;
using System.Text;
using System.Text.Json.Nodes;

namespace RtsNet.Streams.Bench.Rig;

/// <summary>An estimate as the service gives it. The values are the means, then the standard deviations.</summary>
internal sealed record Served(long Seq, string Time, int Version, double[] Values)
{
    public static Served From(JsonNode json) =>
        new(
            (long)json["seq"]!,
            json["time"]!.ToString(),
            (int)json["version"]!,
            [.. json["state"]!.AsObject().Concat(json["std"]!.AsObject()).Select(value => (double?)value.Value ?? double.NaN)]
        );

    public bool Is(Served other) =>
        (Seq, Time, Version) == (other.Seq, other.Time, other.Version) && Values.SequenceEqual(other.Values);
}

/// <summary>A user of one node's HTTP interface. Routes are relative to one pipeline.</summary>
internal sealed class Client(string url, string? token = null, string pipeline = "default") : IDisposable
{
    public HttpClient Http { get; } =
        new(new SocketsHttpHandler { UseProxy = false })
        {
            BaseAddress = new Uri($"{url}/v1/pipelines/{pipeline}/"),
            Timeout = Shell.Patience,
            DefaultRequestHeaders = { Authorization = token is null ? null : new("Bearer", token) },
        };

    public static HttpContent Body(byte[] bytes, string type = "text/csv") =>
        new ByteArrayContent(bytes) { Headers = { ContentType = new(type) } };

    public static HttpContent Body(string text, string type = "text/csv") => Body(Encoding.UTF8.GetBytes(text), type);

    /// <summary>A user of another pipeline on the same node.</summary>
    public Client Of(string other) => new(url, token, other);

    public async Task<bool> IsReadyAsync()
    {
        using HttpResponseMessage response = await Http.GetAsync("/readyz");
        return response.IsSuccessStatusCode;
    }

    public async Task<JsonNode> GetAsync(string route) => await ReadAsync(await Http.GetAsync(route));

    public async Task<JsonNode> PostAsync(string route, HttpContent? body = null, CancellationToken stop = default) =>
        await ReadAsync(await Http.PostAsync(route, body, stop));

    public async Task<JsonNode> PutAsync(string route, object body) => await ReadAsync(await Http.PutAsJsonAsync(route, body));

    /// <summary>The sum of a metric over its labels.</summary>
    public async Task<double> MetricAsync(string name) =>
        (await Http.GetStringAsync("/metrics"))
            .Split('\n')
            .Where(line => line.StartsWith($"{name}{{", StringComparison.Ordinal))
            .Sum(line => double.Parse(line.Split(' ')[1], null));

    public Task ActivateAsync(int version) => PutAsync("active", new { version });

    public async Task<List<Served>> EstimatesAsync(string stream, long after = 0)
    {
        List<Served> all = [];
        while (
            (await GetAsync($"streams/{stream}/estimates?after={all.LastOrDefault()?.Seq ?? after}&limit=10000"))["estimates"]
                is JsonArray { Count: > 0 } page
        )
        {
            all.AddRange(page.Select(estimate => Served.From(estimate!)));
        }

        return all;
    }

    /// <summary>Waits for a training to end, and gives all that is known of it.</summary>
    public async Task<JsonNode> OutcomeAsync(long training)
    {
        await Shell.UntilAsync(async () =>
            (string?)(await GetAsync($"trainings/{training}"))["status"] is not ("queued" or "running")
        );
        return await GetAsync($"trainings/{training}");
    }

    public void Dispose() => Http.Dispose();

    private static async Task<JsonNode> ReadAsync(HttpResponseMessage response)
    {
        using (response)
        {
            string text = await response.Content.ReadAsStringAsync();
            return response.IsSuccessStatusCode
                ? JsonNode.Parse(text)!
                : throw new HttpRequestException($"{(int)response.StatusCode}: {text}", null, response.StatusCode);
        }
    }
}
