using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Ingest.Writing;

namespace RtsNet.Streams.Host.Streaming;

/// <summary>
/// The file of <c>smooth --events</c>. For a file it appears whole or not at all, and for a pipe it grows as events come.
/// </summary>
internal sealed class EventFile : IDisposable
{
    private readonly EstimateFormat format;
    private readonly OutputFile? whole;
    private readonly Stream target;
    private readonly Stream? packed;
    private (EventFinder Finder, EventWriter Writer)? stages;

    public EventFile(string path, bool isLive)
    {
        format = path == "-" ? throw new InputException("--events takes a file; standard output has the estimates")
            : EventWriter.FormatOf(path);
        whole = new OutputFile(path);
        if (isLive && whole.Stream.CanSeek)
        {
            whole.Commit();
            whole.Dispose();
            whole = null;
        }

        target = whole?.Stream ?? new FileStream(path, FileMode.Append, FileAccess.Write, FileShare.Read);
        packed = EstimateWriter.Packer(path, target);
    }

    public void Add(Model model, Estimates[] parts) => Stages(model).Writer.Write(parts.SelectMany(Stages(model).Finder.Find));

    public void Commit(Model model)
    {
        Stages(model).Writer.Finish();
        packed?.Dispose();
        whole?.Commit();
    }

    public void Dispose()
    {
        packed?.Dispose();
        ((IDisposable?)whole ?? target).Dispose();
    }

    private (EventFinder Finder, EventWriter Writer) Stages(Model model) =>
        stages ??= (new EventFinder(model), new EventWriter(model, format, packed ?? target));
}
