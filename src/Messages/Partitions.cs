namespace RtsNet.Streams.Messages;

/// <summary>
/// Streams are owned in partitions. An actor for each stream would leave all lanes but one idle; an actor that owns
/// many can smooth the blocks that are ready together.
/// </summary>
internal static class Partitions
{
    public static int Of(string stream, int count) => (int)(Hash(stream) % (uint)count);

    /// <summary>FNV-1a over UTF-16 code units, with its high bits folded down. It is the same in every process and release.</summary>
    public static uint Hash(string stream)
    {
        uint hash = 2166136261;
        foreach (char c in stream)
            hash = (hash ^ c) * 16777619;
        hash = (hash ^ (hash >> 16)) * 0x45d9f3b;
        return hash ^ (hash >> 16);
    }
}
