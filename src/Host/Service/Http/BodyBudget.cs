using System.Buffers;
using Microsoft.AspNetCore.Http;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>
/// Bounds the request bodies that a node is working on. A request that does not fit is refused before it is read, so
/// overload costs no memory. One request always fits, whatever its size.
/// </summary>
internal sealed class BodyBudget(long capacity)
{
    /// <summary>What a request costs besides its body, so that tiny ones are bounded too.</summary>
    private const int Overhead = 4096;

    private long used;

    /// <summary>Reads a body of at most so many MiB and hands it on, or answers 429. The bytes are valid only during the call.</summary>
    public async Task<IResult> WithBodyAsync(HttpRequest request, int maxMegabytes, Func<ReadOnlyMemory<byte>, Task<IResult>> use)
    {
        int limit = maxMegabytes << 20;
        if (request.Headers.ContentEncoding.Count > 0)
            return Problems.Of(StatusCodes.Status415UnsupportedMediaType, "the body cannot have a Content-Encoding");

        long held = 0;
        byte[] buffer = [];
        try
        {
            // A body of unknown length pays for each doubling of its buffer.
            for (
                int length = 0, read = 1;
                ;
                length += read = await request.Body.ReadAsync(buffer.AsMemory(length), request.HttpContext.RequestAborted)
            )
            {
                if (length > limit || request.ContentLength > limit)
                {
                    return Problems.Of(
                        StatusCodes.Status413PayloadTooLarge,
                        $"the body is larger than the limit of {maxMegabytes} MiB"
                    );
                }

                if (read == 0)
                    return await use(buffer.AsMemory(0, length));
                if (length < buffer.Length)
                    continue;

                int size = (int)(request.ContentLength + 1 ?? Math.Max(1 << 14, 2L * length));
                if (!TryGrow(ref held, size + Overhead))
                    return Problems.Of(StatusCodes.Status429TooManyRequests, "the node is working on as much as it can hold");
                byte[] larger = ArrayPool<byte>.Shared.Rent(size);
                buffer.AsSpan(0, length).CopyTo(larger);
                ArrayPool<byte>.Shared.Return(buffer);
                buffer = larger;
            }
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(buffer);
            Interlocked.Add(ref used, -held);
        }
    }

    private bool TryGrow(ref long held, long wanted)
    {
        long total = Interlocked.Add(ref used, wanted - held);
        held = wanted;
        return total <= capacity || total == held;
    }
}
