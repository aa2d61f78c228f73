using System.Diagnostics;
using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Formats;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>A log in a file or a pipe, in any format that we read. It can be read once, after a look at its opening.</summary>
/// <param name="stream">Its bytes.</param>
/// <param name="name">What messages call it.</param>
internal sealed class Log(Stream stream, string name) : IDisposable
{
    /// <summary>Enough rows that handing a batch from stage to stage costs nothing beside them.</summary>
    private const int BatchRows = 16_384;

    /// <summary>How long the rows of a live source wait for company.</summary>
    private static readonly TimeSpan Linger = TimeSpan.FromMilliseconds(20);

    /// <summary>A look at a log takes so many bytes. A pipe's ends sooner, once it has so many lines and has taken so long.</summary>
    private const int OpeningBytes = 4 << 20,
        FewestPipeLines = 20;

    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly byte[] buffer = new byte[1 << 16];
    private readonly HashSet<string> remarks = [];
    private LogText? text;
    private RowBuilder? builder;

    /// <summary>What a look at the opening took, and the read that it did not wait for.</summary>
    private ReadOnlyMemory<byte> looked;
    private Task<int>? begun;

    public string Name => name;

    /// <summary>Where the other columns go, if they are wanted.</summary>
    public CarriedCells? Carried { get; set; }

    /// <summary>Whether the rows that have been read had times of their own.</summary>
    public bool HasTimes => builder?.HasTimes == true;

    /// <summary>Told of each bad row where the whole log is loaded. Without it, the first one throws.</summary>
    public Action<InputException>? Refused { get; init; }

    /// <summary>A fixed limit on the size that it may expand to.</summary>
    public long? MaxBytes { get; init; }

    /// <summary>Whether this is a pipe, which may never end.</summary>
    public bool IsLive { get; } = !stream.CanSeek;

    /// <summary>Whether this is a file of at most a few thousand rows.</summary>
    public bool IsShort { get; } = stream is { CanSeek: true, Length: <= 1 << 17 };

    /// <summary>Told of what was assumed about the log.</summary>
    public Action<string>? Note { get; init; }

    public OrderNotes Order => field ??= new(name, Note);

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
        var cutter = new BlockCutter(Window.FullHorizon, 0, Order.Events);
        await foreach (RowBatch batch in ReadAsync(new(model, labelled), Refused ?? (error => throw error), cancellation))
            cutter.Add(batch);
        cancellation.ThrowIfCancellationRequested();
        return cutter.Runs();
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
        // The look at the opening read every column. From the start again, only those that are used are.
        if (text is { HasColumns: true } && !IsLive)
            (stream.Position, text, looked) = (0, null, default);
        LogParser? parser = null;
        LogParser Parser() =>
            parser ??= new(builder = new RowBuilder(columns, name, refuse, text!.IsConverted) { Note = Note, Carried = Carried });
        var batch = new RowBatch(columns.Fields);
        async Task<int> Read()
        {
            try
            {
                return await NextAsync(columns, stop);
            }
            catch (OperationCanceledException) when (stop.IsCancellationRequested)
            {
                return -1;
            }
        }

        for (; !looked.IsEmpty; looked = looked[Math.Min(looked.Length, buffer.Length)..])
            Parser().Feed(looked.Span[..Math.Min(looked.Length, buffer.Length)], batch);
        for (long opened = 0; ;)
        {
            if (!IsLive && text is not null && batch.Count >= BatchRows && parser?.Plain is { } plain)
            {
                yield return batch;
                await foreach (RowBatch rows in ParallelReading.ReadAsync(text.Bytes, parser, plain, columns.Fields, stop))
                    yield return rows;
                batch = new RowBatch(columns.Fields);
            }

            Task<int> reading = Read();
            if (IsLive && batch.Count > 0 && !await Arrives(reading, Linger - Stopwatch.GetElapsedTime(opened)))
            {
                batch.CaughtUp = true;
                yield return batch;
                batch = new RowBatch(columns.Fields);
            }

            int count = await reading;
            if (count == 0)
                Parser().Finish(batch);
            if (count <= 0)
                break;

            // A batch goes out only when more has been read, so that the last one before a pause is marked as caught up.
            if (batch.Count >= BatchRows)
            {
                yield return batch;
                batch = new RowBatch(columns.Fields, batch.Count + (batch.Count / 8));
            }

            opened = batch.Count == 0 ? Stopwatch.GetTimestamp() : opened;
            Parser().Feed(buffer.AsSpan(0, count), batch);
        }

        yield return batch;
    }

    /// <summary>The whole lines at its start, and whether they are all of it.</summary>
    public async Task<LogOpening> OpeningAsync(CancellationToken stop)
    {
        var bytes = new MemoryStream();
        (long start, int lines, int count) = (Stopwatch.GetTimestamp(), 0, -1);
        while (bytes.Length < OpeningBytes && count != 0)
        {
            Task<int> reading = NextAsync(null, stop);
            if (IsLive && lines >= FewestPipeLines && !await Arrives(reading, Patience - Stopwatch.GetElapsedTime(start)))
            {
                begun = reading;
                break;
            }

            bytes.Write(buffer, 0, count = await reading);
            lines += buffer.AsSpan(0, count).Count((byte)'\n');
        }

        looked = bytes.ToArray();
        (System.Text.Encoding encoding, int mark) = TextDecoding.Detect(looked.Span, null, () => { });
        string whole = encoding.GetString(looked.Span[mark..]);
        int end =
            count == 0 ? whole.Length
            : whole.LastIndexOfAny(['\n', '\r']) is > 0 and int last ? last + 1
            : whole.Length;
        return new(name, whole[..end]) { IsAll = count == 0, IsConverted = text!.IsConverted };
    }

    public void Dispose() => stream.Dispose();

    private static async Task<bool> Arrives(Task reading, TimeSpan patience)
    {
        await reading
            .WaitAsync(TimeSpan.FromMilliseconds(Math.Max(2, patience.TotalMilliseconds)))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return reading.IsCompleted;
    }

    /// <summary>Fills the buffer. A file is read on this thread: it never keeps us waiting, and changing threads costs more.</summary>
    private async Task<int> NextAsync(LogColumns? columns, CancellationToken stop)
    {
        stop.ThrowIfCancellationRequested();
        LogSource Source() =>
            new(name, remark => (remarks.Add(remark) ? Note : null)?.Invoke(remark))
            {
                IsLive = IsLive,
                Sheet = columns?.Settings.Sheet,
                MaxBytes = MaxBytes,
                Wants = heading => columns?.Reads(heading) != false || Carried?.Wants(heading) == true,
            };
        int Next() => (text ??= LogText.Open(stream, Source())).Bytes.Read(buffer);
        return IsLive ? await (Interlocked.Exchange(ref begun, null) ?? Task.Run(Next, stop)).WaitAsync(stop) : Next();
    }
}

/// <summary>The start of a log, as CSV or JSON.</summary>
internal sealed record LogOpening(string Source, string Text)
{
    public bool IsAll { get; init; } = true;

    public bool IsConverted { get; init; }
}
