using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>
/// Holds a token to its pipelines and its streams. A route is closed to a limited token unless its path names what it is about,
/// which is checked here, or it says that it <see cref="KeepsToScope"/>. So a route that forgets the scope shows nothing.
/// </summary>
internal static class Scopes
{
    private enum Rule
    {
        Path,
        Kept,
        Whole,
    }

    /// <summary>
    /// Opens a route to limited tokens. It must show and change nothing beyond the token's streams and pipelines.
    /// </summary>
    public static T KeepsToScope<T>(this T route)
        where T : IEndpointConventionBuilder => route.WithMetadata(new Stated(Rule.Kept));

    /// <summary>Closes a route to limited tokens whatever its path names, since it could reach beyond that.</summary>
    public static T NeedsWholeScope<T>(this T route)
        where T : IEndpointConventionBuilder => route.WithMetadata(new Stated(Rule.Whole));

    /// <summary>The request's token.</summary>
    public static Grant Token(this HttpContext context) =>
        context.Features.Get<Grant>() ?? throw new InvalidOperationException("The route needs no token, so it has none.");

    /// <summary>The streams that the request may see or change.</summary>
    public static StreamPattern Streams(this HttpContext context) => context.Token().Streams;

    /// <summary>Those of them whose names hold some text.</summary>
    public static StreamFilter Streams(this HttpContext context, string? search) =>
        new(Problems.Plain(nameof(search), search), context.Streams());

    /// <summary>Why a token does not reach as far as a request does, or null. It never depends on what exists.</summary>
    public static string? Objection(HttpContext context, Grant token)
    {
        Rule rule = context.GetEndpoint()?.Metadata.GetMetadata<Stated>()?.Rule ?? Rule.Path;
        (string? pipeline, string? stream) = (Named("pipeline"), Named("stream"));
        if (token.Terms.Pipelines is not null && pipeline is null && rule != Rule.Kept)
            return "this needs a token for all pipelines";
        if (!token.Streams.IsAll && stream is null && rule != Rule.Kept)
            return "this needs a token for all streams";
        if (pipeline is not null && !token.Covers(pipeline))
            return $"this token is not for the pipeline {InputException.Quote(pipeline)}";
        return Objection(token, [stream is null ? null : StreamName.Unescape(stream), .. context.Request.Query["stream"]]);

        string? Named(string key) => rule == Rule.Whole ? null : context.Request.RouteValues[key] as string;
    }

    /// <summary>Why a token may not touch some streams, or null.</summary>
    public static string? Objection(Grant token, IEnumerable<string?> streams)
    {
        StreamPattern own = token.Streams;
        return !own.IsAll && streams.FirstOrDefault(name => name is not (null or "") && !own.Matches(name)) is { } other
            ? $"this token is for the streams {InputException.Quote($"{own}")}, and not for {InputException.Quote(other)}"
            : null;
    }

    private sealed record Stated(Rule Rule);
}
