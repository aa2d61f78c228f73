using System.Text.Json;
using Microsoft.AspNetCore.Http;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage.Engines;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Turns every refusal into RFC 9457 problem details.</summary>
internal static class Problems
{
    /// <summary>The keys of a query that choose which estimates or rows a read gives.</summary>
    private static readonly string[] Selectors =
        ["stream", "search", "after", "from", "to", "at", "every", "forecast", "version"];

    public static async Task CatchAsync(HttpContext context, RequestDelegate next)
    {
        try
        {
            await next(context);
            if (context.Response is { HasStarted: false, StatusCode: >= 400 and int status })
                await Of(status, Unrouted(context.Request, status)).ExecuteAsync(context);
        }
        catch (Exception error) when (StatusOf(error) is { } status)
        {
            // A feed that has begun just ends, and its client resumes from the last event.
            if (!context.Response.HasStarted)
                await Of(status, error.Message).ExecuteAsync(context);
        }
    }

    /// <summary>A problem. Those worth trying again say when.</summary>
    public static IResult Of(int status, string? detail) => new Problem(status, detail);

    public static BadHttpRequestException Error(int status, string detail) => new(detail, status);

    public static BadHttpRequestException Missing(string what) => Error(StatusCodes.Status404NotFound, $"there is no {what}");

    public static LivePipeline Find(this NodeState node, string pipeline) =>
        node.Pipelines.GetValueOrDefault(pipeline) ?? throw Missing($"pipeline {InputException.Quote(pipeline)}");

    /// <summary>The version that a request names, or else the active one.</summary>
    public static async Task<LoadedVersion> VersionAsync(this LivePipeline pipeline, int? version) =>
        version is null
            ? pipeline.Active
            : await pipeline.LoadAsync((int)InRange(nameof(version), version, 0, 1, int.MaxValue))
                ?? throw Missing($"version {version}");

    /// <summary>The name in a path. The server has unescaped all of it but its slashes.</summary>
    public static string Checked(string stream) =>
        StreamName.Unescape(stream) is var name && StreamName.Objection(name) is { } objection
            ? throw new InputException(objection)
            : name;

    /// <summary>The one stream that a query asks for, or null.</summary>
    public static string? Only(string? stream) =>
        stream is null or "" ? null
        : StreamName.Objection(stream) is { } objection ? throw new InputException(objection)
        : stream;

    /// <summary>A query's text, which goes to the store.</summary>
    public static string Plain(string name, string? text) =>
        text?.Any(char.IsControl) == true ? throw new InputException($"{name} cannot hold control characters") : text ?? "";

    /// <summary>Refuses a key that chooses on another route, since ignoring it would answer another question.</summary>
    public static void TakesOnly(HttpRequest request, params string[] keys)
    {
        if (Selectors.Except(keys).FirstOrDefault(key => !string.IsNullOrEmpty(request.Query[key])) is { } other)
            throw new InputException($"this route takes no '{other}'; it chooses by {string.Join(", ", keys)}");
    }

    /// <summary>The error for a reader that has seen more than the store has.</summary>
    public static BadHttpRequestException Ahead(string cursor, string remedy) =>
        Error(StatusCodes.Status409Conflict, $"{cursor} is ahead of the store, as after a restore from a backup; {remedy}");

    public static long InRange(string name, long? value, long fallback, long least, long most) =>
        (value ?? fallback) is var chosen && chosen >= least && chosen <= most
            ? chosen
            : throw new InputException($"{name} must be from {least} to {most}");

    /// <summary>The cause of a refusal by the router, which gives none.</summary>
    private static string? Unrouted(HttpRequest request, int status) =>
        status switch
        {
            StatusCodes.Status404NotFound when request.HttpContext.GetEndpoint() is null =>
                "there is no such route; /openapi/v1.json lists them",
            StatusCodes.Status405MethodNotAllowed => $"this route takes only {request.HttpContext.Response.Headers.Allow}",
            StatusCodes.Status415UnsupportedMediaType =>
                $"this route takes no body of the type {InputException.Quote(request.ContentType ?? "")}; set Content-Type "
                    + "to one that /openapi/v1.json lists for it, such as text/csv for rows or application/json for settings",
            _ => null,
        };

    private static int? StatusOf(Exception error) =>
        error switch
        {
            InputException or JsonException => StatusCodes.Status400BadRequest,
            BadHttpRequestException bad => bad.StatusCode,
            RefusedException { Kind: RefusalKind.Busy } => StatusCodes.Status429TooManyRequests,
            RefusedException { Kind: RefusalKind.NotFound } => StatusCodes.Status404NotFound,
            RefusedException or StoreException or OperationCanceledException => StatusCodes.Status503ServiceUnavailable,
            _ => null,
        };

    private sealed class Problem(int status, string? detail) : IResult
    {
        public Task ExecuteAsync(HttpContext httpContext)
        {
            if (status is StatusCodes.Status429TooManyRequests or StatusCodes.Status503ServiceUnavailable)
            {
                httpContext.Response.Headers.RetryAfter = "1";
                if (EventStreams.IsEventSource(httpContext.Request))
                    return EventStreams.PostponeAsync(httpContext.Response, detail);
            }

            return TypedResults.Problem(detail, statusCode: status).ExecuteAsync(httpContext);
        }
    }
}
