namespace RtsNet.Streams.Ingest.Cutting;

/// <summary>What makes two rows of a stream the same row: an equal time and equal values, with the same ones missing.</summary>
internal readonly record struct RowIdentity(decimal Time, double[] Values)
{
    public bool Equals(RowIdentity other) => Time == other.Time && Values.AsSpan().SequenceEqual(other.Values);

    public override int GetHashCode()
    {
        var hash = new HashCode();
        hash.Add(Time);
        foreach (double value in Values)
            hash.Add(value);
        return hash.ToHashCode();
    }
}
