using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace RtsNet.Streams.Estimation.Weights;

/// <summary>The safetensors container, for 32-bit floats: the header's length, a JSON header, then the tensors' bytes.</summary>
internal sealed record SafeTensors(
    SortedDictionary<string, string> Metadata,
    OrderedDictionary<string, SafeTensors.Tensor> Tensors
)
{
    private const int MaxHeaderBytes = 16 << 20;
    private const string MetadataKey = "__metadata__";

    public SafeTensors()
        : this(new(StringComparer.Ordinal), []) { }

    public static SafeTensors Read(ReadOnlyMemory<byte> file, string source)
    {
        InputException Error(string cause) => new($"{source}: {cause}");
        if (file.Span is [(byte)'P', (byte)'K', 3, 4, ..] or [0x80, 2, 0x8a, ..])
        {
            throw Error(
                "this is a PyTorch pickle, which can run code and is not read; save its state_dict with safetensors.torch.save_file"
            );
        }

        if (file.Length < 10)
            throw Error($"the file has only {file.Length} bytes: it is cut off, or is not a safetensors file");
        ulong length = BinaryPrimitives.ReadUInt64LittleEndian(file.Span);
        if (file.Span[8] != '{')
            throw Error("this is not a safetensors file: no JSON header starts at byte 8");
        if (length > MaxHeaderBytes)
            throw Error($"the header claims {length:N0} bytes; the limit is {MaxHeaderBytes:N0}");
        if ((int)length > file.Length - 8)
            throw Error($"the file is cut off at byte {file.Length:N0}, inside its header of {length:N0} bytes");

        ReadOnlyMemory<byte> data = file[(8 + (int)length)..];
        var result = new SafeTensors();
        try
        {
            using var header = JsonDocument.Parse(file.Slice(8, (int)length), new JsonDocumentOptions { MaxDepth = 4 });
            long claimed = 0;
            foreach (JsonProperty entry in header.RootElement.EnumerateObject())
            {
                if (entry.Name == MetadataKey)
                {
                    foreach (JsonProperty item in entry.Value.EnumerateObject())
                        result.Metadata.Add(item.Name, item.Value.GetString() ?? "");
                    continue;
                }

                string name = $"tensor {InputException.Quote(entry.Name)}";
                int[] shape = [.. entry.Value.GetProperty("shape").EnumerateArray().Select(size => size.GetInt32())];
                long start = entry.Value.GetProperty("data_offsets")[0].GetInt64(),
                    end = entry.Value.GetProperty("data_offsets")[1].GetInt64();
                if (entry.Value.GetProperty("dtype").GetString() is not "F32" and var type)
                    throw Error($"{name} has type {InputException.Quote(type)}; only F32 is read");
                if (
                    start < 0
                    || end < start
                    || shape.Any(size => size < 0)
                    || shape.Aggregate(4.0, (bytes, size) => bytes * size) != end - start
                )
                {
                    throw Error($"{name} has a shape that does not match its offsets");
                }

                if (end > data.Length)
                    throw Error($"the file is cut off at byte {file.Length:N0}: {name} ends {end - data.Length:N0} bytes later");
                if ((claimed += end - start) > data.Length)
                    throw Error($"{name} overlaps another");
                result.Tensors.Add(
                    entry.Name,
                    new Tensor(shape, MemoryMarshal.Cast<byte, float>(data.Span[(int)start..(int)end]).ToArray())
                );
            }
        }
        catch (Exception error)
            when (error
                    is JsonException
                        or InvalidOperationException
                        or KeyNotFoundException
                        or FormatException
                        or ArgumentException
                        or IndexOutOfRangeException
            )
        {
            throw new InputException($"{source}: the safetensors header is damaged: {error.Message}", error);
        }

        return result;
    }

    public byte[] ToBytes()
    {
        var header = new JsonObject { [MetadataKey] = JsonSerializer.SerializeToNode(Metadata) };
        var data = new MemoryStream();
        foreach ((string name, Tensor tensor) in Tensors)
        {
            long start = data.Length;
            data.Write(tensor.Bytes);
            header[name] = JsonSerializer.SerializeToNode(
                new
                {
                    dtype = "F32",
                    shape = tensor.Shape,
                    data_offsets = new[] { start, data.Length },
                }
            );
        }

        byte[] json = JsonSerializer.SerializeToUtf8Bytes(header),
            length = new byte[8];
        int padding = -json.Length & 7;
        BinaryPrimitives.WriteInt64LittleEndian(length, json.Length + padding);
        return [.. length, .. json, .. Enumerable.Repeat((byte)' ', padding), .. data.ToArray()];
    }

    internal sealed record Tensor(int[] Shape, float[] Values)
    {
        public ReadOnlySpan<byte> Bytes => MemoryMarshal.AsBytes(Values.AsSpan());
    }
}
