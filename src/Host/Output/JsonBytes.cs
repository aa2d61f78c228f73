using System.Buffers;
using System.Text.Json;

namespace RtsNet.Streams.Host.Output;

/// <summary>One thing as a JSON message of its own.</summary>
internal static class JsonBytes
{
    public static byte[] Of<T>(T item, Action<Utf8JsonWriter, T> write)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(buffer))
            write(json, item);
        return buffer.WrittenSpan.ToArray();
    }
}
