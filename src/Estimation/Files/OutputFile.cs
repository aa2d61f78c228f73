namespace RtsNet.Streams.Estimation.Files;

/// <summary>A file that appears whole on <see cref="Commit()"/>, or not at all. Devices and pipes are written directly.</summary>
internal sealed class OutputFile : IDisposable
{
    private readonly string target;
    private readonly string? partial;

    public OutputFile(string path)
    {
        try
        {
            if (Directory.Exists(path))
                throw new InputException($"{path}: this is a folder, not a file");
            if (OpenIfDevice(path) is { } device)
            {
                (target, Stream) = (path, device);
                return;
            }

            target = (File.Exists(path) ? new FileInfo(path).ResolveLinkTarget(returnFinalTarget: true)?.FullName : null)
                ?? Path.GetFullPath(path);
            partial = $"{target}.{Guid.NewGuid():N}.partial";
            Stream = new FileStream(partial, FileMode.CreateNew, FileAccess.Write, FileShare.Read, bufferSize: 0);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string cause = error is DirectoryNotFoundException ? "its folder does not exist" : error.Message;
            throw new InputException($"{path}: cannot be written: {cause}", error);
        }
    }

    public FileStream Stream { get; }

    /// <summary>Null where no file is asked for. Open a file before the work, so that a path that cannot be written shows at once.</summary>
    public static OutputFile? Open(string? path) => path is null ? null : new(path);

    public void Commit(ReadOnlySpan<byte> content)
    {
        Stream.Write(content);
        Commit();
    }

    public void Commit()
    {
        Stream.Dispose();
        if (partial is not null)
            File.Move(partial, target, overwrite: true);
    }

    public void Dispose()
    {
        Stream.Dispose();
        if (partial is not null)
            File.Delete(partial);
    }

    private static FileStream? OpenIfDevice(string path)
    {
        if (!File.Exists(path))
            return null;
        var stream = new FileStream(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite, bufferSize: 0);
        string full = Path.GetFullPath(path);
        if (!stream.CanSeek || Path.GetDirectoryName(full) is "/dev" or "/dev/fd")
            return stream;
        stream.Dispose();
        return null;
    }
}
