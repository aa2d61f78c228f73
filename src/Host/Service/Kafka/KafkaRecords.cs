using System.Buffers.Binary;
using System.Text;
using System.Text.Json;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Host.Service.Kafka;

/// <summary>Undoes what Kafka's usual serialisers make of a key and a value.</summary>
internal static class KafkaRecords
{
    /// <summary>A Schema Registry's serialiser puts a zero and the schema's id, from 1, in four bytes before its data.</summary>
    private const int FrameLength = 5;

    public static bool IsFramed(ReadOnlySpan<byte> bytes) =>
        bytes is [0, _, _, _, _, _, ..] && BinaryPrimitives.ReadInt32BigEndian(bytes[1..]) > 0;

    /// <summary>The value, without a frame that is around JSON.</summary>
    public static ReadOnlyMemory<byte> Payload(byte[]? value) =>
        IsFramed(value) && value![FrameLength] is (byte)'{' or (byte)'[' or (byte)'-' or (>= (byte)'0' and <= (byte)'9')
            ? value.AsMemory(FrameLength)
            : value;

    /// <summary>The name in a key: text, a JSON string or number, or the four or eight bytes of a Java integer.</summary>
    public static string? Stream(byte[]? key)
    {
        if (key is null or [])
            return null;
        bool isFramed = IsFramed(key) && (key.Length != sizeof(long) || (key[FrameLength], key[^1]) == ((byte)'"', (byte)'"'));
        string text = Encoding.UTF8.GetString(key.AsSpan(isFramed ? FrameLength : 0));
        if (text is ['"', .., '"'])
            return Unquoted(text);
        return StreamName.IsValid(text) || !text.Any(c => char.IsControl(c) || c == '\uFFFD') ? text
            : key.Length == sizeof(int) ? $"{BinaryPrimitives.ReadInt32BigEndian(key)}"
            : key.Length == sizeof(long) ? $"{BinaryPrimitives.ReadInt64BigEndian(key)}"
            : text;
    }

    private static string? Unquoted(string text)
    {
        try
        {
            return JsonSerializer.Deserialize<string>(text);
        }
        catch (JsonException)
        {
            return text;
        }
    }
}
