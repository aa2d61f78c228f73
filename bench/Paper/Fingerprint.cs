using System.Security.Cryptography;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>A short name for the contents of a folder's files. It changes when any of them does.</summary>
internal static class Fingerprint
{
    public static string Of(string folder, string pattern)
    {
        byte[] hashes =
        [
            .. Directory
                .GetFiles(folder, pattern)
                .Order(StringComparer.Ordinal)
                .SelectMany(file => SHA256.HashData(File.ReadAllBytes(file))),
        ];
        return Convert.ToHexStringLower(SHA256.HashData(hashes), 0, 6);
    }
}
