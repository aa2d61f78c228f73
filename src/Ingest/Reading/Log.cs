using System.Diagnostics;
using System.IO.Compression;
using System.IO.Pipelines;
using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>A log in a file or a pipe: CSV or JSON Lines, plain or gzipped. It can be read once.</summary>
/// <param name="stream">Its bytes.</param>
/// <param name="name">What messages call it.</param>
internal sealed class Log(Stream stream, string name) : IDisposable
{
    /// <summary>Enough rows that handing a batch from stage to stage costs nothing beside them.</summary>
    private const int BatchRows = 16_384;

    /// <summary>How long the rows of a live source wait for company.</summary>
    private static readonly TimeSpan Linger = TimeSpan.FromMilliseconds(20);

    public string Name => name;

    /// <summary>Whether this is a pipe, which may never end.</summary>
    public bool IsLive { get; } = !stream.CanSeek;

    /// <summary>Told of what was assumed about the log.</summary>
    public Action<string>? Note { get; init; }

    /// <summary>The runs that its clock has started so far by stepping back.</summary>
    public Restarts Restarts => field ??= new Restarts(name, Note);

    /// <summary>Opens a file, or standard input for <c>-</c>.</summary>
    public static Log Open(string path, Action<string>? note = null) =>
        new(path == "-" ? Console.OpenStandardInput() : InputFile.Open(path), path == "-" ? "standard input" : path)
        {
            Note = note,
        };

    /// <summary>Reads a whole log into memory, as the sorted runs of its streams, in the order of their first rows.</summary>
    public static async Task<List<Series>> LoadAsync(
        string path,
        Model model,
        bool labelled,
        CancellationToken cancellation = default
    )
    {
        using Log log = Open(path);
        return await log.LoadAsync(model, labelled, cancellation);
    }

    public async Task<List<Series>> LoadAsync(Model model, bool labelled, CancellationToken cancellation = default)
    {
        var cutter = new BlockCutter(Window.FullHorizon, 0, new OrderEvents(Restarted: Restarts.Add));
        await foreach (RowBatch batch in ReadAsync(new LogColumns(model, labelled), error => throw error, cancellation))
            cutter.Add(batch);
        cancellation.ThrowIfCancellationRequested();
        return [.. cutter.Close().SelectMany(blocks => blocks).Select(blocks => blocks.Rows)];
    }

    /// <summary>The rows, in batches. A live source's rows come out soon after they come in.</summary>
    /// <param name="columns">What to read.</param>
    /// <param name="refuse">Told of each row that cannot be used. It may throw, to stop the reading.</param>
    /// <param name="stop">Ends the log after the last whole row, without an error.</param>
    public async IAsyncEnumerable<RowBatch> ReadAsync(
        LogColumns columns,
        Action<InputException> refuse,
        [EnumeratorCancellation] CancellationToken stop = default
    )
    {
        var parser = new LogParser(new RowBuilder(columns, name, refuse) { Note = Note });
        var batch = new RowBatch(columns.Fields);
        byte[] buffer = new byte[1 << 16];
        Stream? source = null;
        async Task<int> Read()
        {
            try
            {
                // A file is read on this thread: it never keeps us waiting, and changing threads costs more than the read.
                stop.ThrowIfCancellationRequested();
                source ??= await Decompressed().WaitAsync(stop);
                return IsLive ? await source.ReadAsync(buffer, stop).AsTask().WaitAsync(stop) : source.Read(buffer);
            }
            catch (OperationCanceledException) when (stop.IsCancellationRequested)
            {
                return -1;
            }
            catch (InvalidDataException error)
            {
                throw Damaged(error);
            }
        }

        for (long opened = 0; ;)
        {
            Task<int> reading = Read();
            if (IsLive && batch.Count > 0 && !await Arrives(reading, Linger - Stopwatch.GetElapsedTime(opened)))
            {
                batch.CaughtUp = true;
                yield return batch;
                batch = new RowBatch(columns.Fields);
            }

            int count = await reading;
            if (count == 0)
                parser.Finish(batch);
            if (count <= 0)
                break;

            // A batch goes out only when more has been read, so that the last one before a pause is marked as caught up.
            if (batch.Count >= BatchRows)
            {
                yield return batch;
                batch = new RowBatch(columns.Fields, batch.Count + (batch.Count / 8));
            }

            opened = batch.Count == 0 ? Stopwatch.GetTimestamp() : opened;
            parser.Feed(buffer.AsSpan(0, count), batch);
        }

        yield return batch;
    }

    /// <summary>The whole lines in the first 4 MiB.</summary>
    public async Task<string> OpeningAsync(CancellationToken stop)
    {
        byte[] bytes = new byte[4 << 20];
        try
        {
            int length = await (await Decompressed())
                .ReadAtLeastAsync(bytes, bytes.Length, throwOnEndOfStream: false, stop)
                .AsTask()
                .WaitAsync(stop);
            (System.Text.Encoding encoding, int mark) = TextDecoding.Detect(bytes.AsSpan(0, length), null, () => { });
            string text = encoding.GetString(bytes.AsSpan(mark..length));
            return length < bytes.Length ? text : text[..(text.LastIndexOfAny(['\n', '\r', '}']) + 1)];
        }
        catch (InvalidDataException error)
        {
            throw Damaged(error);
        }
    }

    public void Dispose() => stream.Dispose();

    private static async Task<bool> Arrives(Task reading, TimeSpan patience)
    {
        await reading
            .WaitAsync(TimeSpan.FromMilliseconds(Math.Max(2, patience.TotalMilliseconds)))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return reading.IsCompleted;
    }

    private InputException Damaged(InvalidDataException error) => new($"{name}: the gzip data is damaged or cut off", error);

    private async Task<Stream> Decompressed()
    {
        var reader = PipeReader.Create(stream, new StreamPipeReaderOptions(bufferSize: 1 << 16));
        ReadResult opening = await reader.ReadAtLeastAsync(2);
        bool gzipped = new System.Buffers.SequenceReader<byte>(opening.Buffer).IsNext([0x1f, 0x8b]);
        reader.AdvanceTo(opening.Buffer.Start);
        if (!IsLive)
            stream.Position = 0;
        Stream bytes = IsLive ? reader.AsStream() : stream;
        return gzipped ? new GZipStream(bytes, CompressionMode.Decompress) : bytes;
    }
}
