using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Routing;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Writing;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Smoother.Queries;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Smooths a stream's stored rows again on request, with the times and the columns that <c>rtsnet smooth</c> can give.</summary>
internal sealed class TrajectoryRoutes(NodeState node)
{
    /// <summary>The limit on a request's rows, and on the estimates that it adds to them.</summary>
    public const int MaxRows = 100_000;

    private const int MaxQuantities = 16;

    /// <summary>All of a request may take as many steps as the gaps in so many blocks may: some seconds of a processor.</summary>
    private const int MaxBudgets = 20;

    /// <summary>
    /// What a row takes while it waits to be sent, besides its numbers; and what a GPX point does, whose text all waits.
    /// </summary>
    private const int HeldRowBytes = 128,
        GpxNumberBytes = 128;

    private static readonly Dictionary<string, (EstimateFormat Format, string ContentType)> Formats = new()
    {
        ["json"] = (EstimateFormat.Json, JsonPage.ContentType),
        ["jsonl"] = (EstimateFormat.Jsonl, "application/jsonl; charset=utf-8"),
        ["csv"] = (EstimateFormat.Csv, $"{TableAnswer.Csv}; charset=utf-8"),
        ["geojson"] = (EstimateFormat.Geojson, "application/geo+json"),
        ["gpx"] = (EstimateFormat.Gpx, "application/gpx+xml"),
    };

    public void Map(RouteGroupBuilder routes) =>
        routes
            .MapGet("/streams/{stream}/trajectory", SmoothAsync)
            .Needs(
                Access.Read,
                "The stored rows in a range of times, smoothed again by any version: on a grid or at given times, "
                    + "with forecasts, covariances and derived quantities"
            )
            .Produces<Stream>(contentType: "application/json");

    private static TimeSpan? Length(string name, string? text) =>
        text is null
            ? null
            : Reach.Parse(text)?.Time
                ?? throw new InputException($"{name} takes {Duration.Form}, above 0, not {InputException.Quote(text)}");

    /// <summary>In the order in which they came, so that runs are found as they are in a file.</summary>
    private async Task<List<Series>> RunsAsync(LivePipeline live, string stream, TimeQuery times, decimal? from, decimal? to)
    {
        var batch = new RowBatch(RowFields.Of(live.Model, labelled: false));
        List<StoredRow> rows = await node
            .Store.Streams.ReadAsync(live.Name, stream, ChunkKind.Observations, Codec.Below(from), Codec.Above(to))
            .SelectMany(chunk => Codec.DecodeRows(chunk, batch.Fields))
            .Where(row => !(row.Time.Seconds < from || row.Time.Seconds > to))
            .Take(MaxRows + 1)
            .ToListAsync();
        if (rows.Count > MaxRows)
            throw new InputException($"that range has more than {MaxRows:N0} rows; narrow it with from and to");
        foreach (StoredRow row in rows.OrderBy(row => row.Number))
            batch.Add(stream, times.Show(row.Time), row.Number, row.Values, row.InitialMean);
        var cutter = new BlockCutter(Window.FullHorizon, 0, new OrderEvents());
        cutter.Add(batch);
        return [.. cutter.Runs()];
    }

    /// <summary>Makes room for the stored rows in a range and for those that the wanted times add, before any is read.</summary>
    private async Task<ReadShare.Ticket> AdmitAsync(
        LivePipeline live,
        LoadedVersion version,
        string stream,
        (decimal? From, decimal? To) range,
        OutputTimes? wanted,
        CancellationToken stop
    )
    {
        (double from, double to) = (Codec.Below(range.From), Codec.Above(range.To));
        (long stored, double seconds) = await node.Store.Fleet.ExtentAsync(live.Name, stream, from, to, MaxRows);
        decimal span = (decimal)Math.Min(seconds, to - from is >= 0 and double width ? width : 0),
            added = wanted is null ? 0 : wanted.CountWithin(0, span) + wanted.CountWithin(span, null);
        long rows = Math.Min(ReadCost.Rows(live, stored), MaxRows) + (long)Math.Min(added, MaxRows);
        return await node.Reads.HoldAsync(rows * ReadCost.RowBytes(version), rows, stop);
    }

    /// <summary>Refuses, before any is taken, more steps than a request may have.</summary>
    private async Task<IReadOnlyList<Estimates>> EstimateAsync(
        LivePipeline live,
        Estimator estimator,
        List<Series> runs,
        CancellationToken stop
    )
    {
        Timetable.CheckSize(estimator.Setup.Times, runs.Select(run => (run, true)), MaxRows);
        Series AtTimes(Series run) =>
            estimator.Setup.Times is null ? run : new Timetable(estimator.Setup, run, run.Count, true).Rows;
        long steps = runs.Sum(run => ReadCost.Steps(live, estimator, AtTimes(run))),
            most = (long)MaxBudgets * live.Rules.GapSteps;
        const string Remedy = "narrow it with from and to, or take a shorter forecast";
        if (steps > most)
            throw new InputException($"that takes {steps:N0} of the model's steps, and the limit is {most:N0}; {Remedy}");
        IReadOnlyList<Estimates> estimates = await node.Reads.ComputeAsync(
            steps,
            () => estimator.WithThreads(1).Smooth(runs, live.Rules.Window),
            stop
        );
        string? failure = estimates
            .Select(run => run.OverBudget is { } cause ? $"{cause}; {Remedy}" : run.Failure)
            .FirstOrDefault(cause => cause is not null);
        return failure is null ? estimates : throw new InputException(failure);
    }

    private async Task SmoothAsync([AsParameters] Query query, HttpContext context)
    {
        LivePipeline live = node.Find(query.Pipeline);
        Problems.TakesOnly(context.Request, "from", "to", "at", "every", "forecast", "version");
        LoadedVersion version = await live.VersionAsync(query.Version);
        (Estimator estimator, var times) = (version.Estimator, new TimeQuery(live.Model, query.Times));
        (EstimateFormat format, string contentType) = Formats.TryGetValue(query.Format ?? "json", out var known)
            ? known
            : throw new InputException($"format must be one of {string.Join(", ", Formats.Keys)}");
        Problems.InRange("the number of derived quantities", query.Derive?.Length, 0, 0, MaxQuantities);
        var extras = new ExtraColumns(
            estimator.Model,
            query.Covariance == true,
            [.. (query.Derive ?? []).Select(text => Quantity.Parse(estimator.Model, text))]
        );
        OutputTimes? wanted = OutputTimes.Of(
            query.At is [_, ..] at ? at.Select(text => times.Read("at", text)!.Value) : null,
            Length("every", query.Every),
            Length("forecast", query.Forecast)
        );
        estimator = extras.Names is [] ? estimator : estimator.WithCovariance();
        estimator = wanted is null ? estimator : estimator.WithTimes(wanted);

        using var body = new MemoryStream();
        var table = new EstimateTable(estimator.Model) { Extras = extras };
        var writer = EstimateWriter.Create(format, table, body);
        (decimal? from, decimal? to) = (times.Read("from", query.From)?.Seconds, times.Read("to", query.To)?.Seconds);
        (string stream, CancellationToken stop) = (Problems.Checked(query.Stream), context.RequestAborted);
        using ReadShare.Ticket ticket = await AdmitAsync(live, version, stream, (from, to), wanted, stop);
        IReadOnlyList<Estimates> estimates =
            await EstimateAsync(live, estimator, await RunsAsync(live, stream, times, from, to), stop);
        int numberBytes = format == EstimateFormat.Gpx ? GpxNumberBytes : 2 * sizeof(double);
        long held = estimates.Sum(run => (long)run.Count) * (HeldRowBytes + (numberBytes * table.Numbers.Length));
        await Answer.WholeAsync(context, async () =>
        {
            foreach (Slice[] piece in writer.Pieces(estimates))
            {
                writer.Prepare(piece)();
                await FlushAsync();
            }

            writer.Finish();
            await FlushAsync();
        });

        async Task FlushAsync()
        {
            ticket.Resize(held + (2L * body.Capacity));
            await Answer.SendAsync(context, contentType, body.GetBuffer().AsMemory(0, (int)body.Length));
            body.SetLength(0);
        }
    }

    internal sealed record Query(
        [FromRoute(Name = "pipeline")] string Pipeline,
        [FromRoute(Name = "stream")] string Stream,
        [FromQuery(Name = "from")] string? From,
        [FromQuery(Name = "to")] string? To,
        [FromQuery(Name = "times")] string? Times,
        [FromQuery(Name = "every")] string? Every,
        [FromQuery(Name = "at")] string[]? At,
        [FromQuery(Name = "forecast")] string? Forecast,
        [FromQuery(Name = "covariance")] bool? Covariance,
        [FromQuery(Name = "derive")] string[]? Derive,
        [FromQuery(Name = "format")] string? Format,
        [FromQuery(Name = "version")] int? Version
    );
}
