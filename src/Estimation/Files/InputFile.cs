namespace RtsNet.Streams.Estimation.Files;

/// <summary>Opens users' files, with errors that name the file and the cause.</summary>
internal static class InputFile
{
    public static FileStream Open(string path)
    {
        try
        {
            return new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string cause =
                error is FileNotFoundException or DirectoryNotFoundException or ArgumentException ? "there is no such file"
                : Directory.Exists(path) ? "this is a folder, not a file"
                : error.Message;
            throw new InputException($"{path}: {cause}", error);
        }
    }

    /// <summary>Reads a whole file, and stops as soon as it proves larger than the limit.</summary>
    public static byte[] ReadAll(string path, int limitMiB)
    {
        using FileStream file = Open(path);
        using var content = new MemoryStream();
        byte[] buffer = new byte[1 << 16];
        for (int read; (read = file.Read(buffer)) > 0;)
        {
            if ((file.CanSeek ? file.Length : content.Length + read) > (long)limitMiB << 20)
                throw new InputException($"{path}: the file is larger than the limit of {limitMiB} MiB");
            content.Write(buffer, 0, read);
        }

        return content.ToArray();
    }
}
