using System.Globalization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Trainer.Retraining;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Issuing, listing and revoking tokens, and the log of changes.</summary>
internal sealed class TokenRoutes(NodeState node, BodyBudget budget)
{
    private const int MaxNoteLength = 200;

    public void Map(WebApplication routes)
    {
        routes
            .MapPost("/v1/tokens", IssueAsync)
            .Needs(Access.Admin, "Issue a token for a role, and perhaps only some pipelines and streams. It is shown only once")
            .Accepts<TokenRequest>("application/json", "*/*")
            .Produces<Issued>();
        routes.MapGet("/v1/tokens", ListAsync).Needs(Access.Admin, "List the store's tokens, without their secrets");
        routes
            .MapGet("/v1/tokens/self", (HttpContext context) => TokenEntry.Of(context.Token().Id, null, context.Token().Terms))
            .Needs(Access.Any, "The role and the scope of the request's own token")
            .KeepsToScope();
        routes
            .MapDelete("/v1/tokens/{id}", RevokeAsync)
            .Needs(Access.Admin, "Revoke a token on all nodes, and end its live feeds")
            .Produces(StatusCodes.Status204NoContent);
        routes
            .MapGet("/v1/audit", ChangesAsync)
            .Needs(
                Access.Admin,
                "The changes that admins have asked for, oldest first. Pass 'next' as 'after' for the following page"
            );
    }

    private static TokenTerms Checked(TokenRequest asked)
    {
        Access role = asked.Role switch
        {
            "read" => Access.Read,
            "ingest" => Access.Ingest,
            "admin" => Access.Admin,
            _ => throw new InputException("role must be read, ingest or admin"),
        };
        SettingsCheck.Require(
            asked.Pipelines is null or { Length: > 0 and <= PipelineStore.MaxPipelines }
                && asked.Pipelines?.All(name => name is not null && PipelineSettings.IsName(name)) != false,
            $"pipelines must list 1 to {PipelineStore.MaxPipelines} pipelines' names; leave it out for all"
        );
        SettingsCheck.Require(
            asked.Streams is null || StreamName.IsValid(asked.Streams.Replace('*', '_')),
            "streams must be a stream's name, in which * stands for any text; leave it out for all"
        );
        SettingsCheck.Require(!(asked.Note?.Length > MaxNoteLength), $"note can have at most {MaxNoteLength} characters");
        return new TokenTerms(role, asked.Pipelines, asked.Streams, asked.Expires is { } text ? Expiry(text) : null, asked.Note);
    }

    private static DateTimeOffset Expiry(string text)
    {
        (DateTimeOffset now, string[] forms) = (DateTimeOffset.UtcNow, ["yyyy-MM-dd", "yyyy-MM-ddTHH:mm:ss.FFFFFFFK"]);
        DateTimeOffset? moment =
            DateTimeOffset.TryParseExact(text, forms, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var date)
                ? date
                : now + Duration.Parse(text);
        return moment > now
            ? moment.Value
            : throw new InputException($"expires must be a date to come, such as 2031-01-31T00:00:00Z, or {Duration.Form}");
    }

    private Task<IResult> IssueAsync(HttpRequest request) => budget.WithJsonAsync<TokenRequest>(request, async asked =>
        {
            (string token, TokenRecord record) = Keyring.Issue(Checked(asked));
            if (node.Tokens.IsEmpty)
            {
                return Problems.Of(
                    StatusCodes.Status409Conflict,
                    "requests need no token here, so one would protect nothing; start the service with RTSNET_TOKENS__ADMIN"
                );
            }

            if (!await node.Store.Access.AddTokenAsync(record))
                return Problems.Of(StatusCodes.Status409Conflict, $"there are {AccessStore.MaxTokens:N0} tokens; revoke some");
            Audit.Note(request, $"token {record.Id}: {record.Terms}");
            await SpreadAsync();
            request.HttpContext.Response.Headers.CacheControl = "no-store";
            return TypedResults.Ok(new Issued(record.Id, token));
        });

    private async Task<TokenList> ListAsync() =>
        new([
            .. (await node.Store.Access.TokensAsync()).Select(token =>
                TokenEntry.Of(token.Id, token.Created, Job.Read<TokenTerms>(token.Terms))
            ),
        ]);

    private async Task<IResult> RevokeAsync(string id)
    {
        if (!await node.Store.Access.RevokeTokenAsync(Problems.Plain(nameof(id), id)))
            throw Problems.Missing($"token {InputException.Quote(id)} in the store");
        await SpreadAsync();
        return TypedResults.NoContent();
    }

    private async Task SpreadAsync()
    {
        node.Topology.Announce();
        await node.Tokens.RefreshAsync();
    }

    private async Task<AuditPage> ChangesAsync(long? after, int? limit)
    {
        long start = Problems.InRange(nameof(after), after, 0, 0, long.MaxValue);
        List<AuditEntry> page =
            await node.Store.Access.ChangesAsync(start, (int)Problems.InRange(nameof(limit), limit, 100, 1, 1000));
        return new AuditPage(page, page.LastOrDefault()?.Id ?? start);
    }

    internal sealed record TokenRequest(
        string? Role,
        string[]? Pipelines = null,
        string? Streams = null,
        string? Expires = null,
        string? Note = null
    );

    internal sealed record Issued(string Id, string Token);

    internal sealed record TokenEntry(
        string? Id,
        DateTimeOffset? Created,
        Access Role,
        string[]? Pipelines,
        string? Streams,
        DateTimeOffset? Expires,
        string? Note
    )
    {
        public static TokenEntry Of(string? id, DateTimeOffset? created, TokenTerms terms) =>
            new(id, created, terms.Role, terms.Pipelines, terms.Streams, terms.Expires, created is null ? null : terms.Note);
    }

    internal sealed record TokenList(TokenEntry[] Tokens);

    internal sealed record AuditPage(List<AuditEntry> Changes, long Next);
}
