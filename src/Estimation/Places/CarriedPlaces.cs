namespace RtsNet.Streams.Estimation.Places;

/// <summary>
/// What a geographic stream carries from block to block beside its <see cref="Atlas"/>, and how both lie in a checkpoint.
/// </summary>
/// <param name="Origin">The stream's own origin, once it has one.</param>
/// <param name="Fix">Its latest fix.</param>
/// <param name="Grid">How its degrees are rounded.</param>
internal readonly record struct CarriedPlaces(Place Origin, Place Fix, DegreeGrid Grid)
{
    /// <summary>Reads what <see cref="Write"/> gave, and loads the atlas. Nothing is a stream that has seen nothing.</summary>
    public static CarriedPlaces Read(ReadOnlySpan<double> saved, Atlas atlas)
    {
        if (saved is not [double x, double y, double z, double u, double v, double w, double ruledOut, double fixes, .. var rest])
            return default;
        atlas.Load(rest);
        return new(new Place(new(x, y, z)), new Place(new(u, v, w)), new DegreeGrid((ushort)ruledOut, (byte)fixes));
    }

    /// <summary>The origin in what <see cref="Write"/> gave.</summary>
    public static Place OriginOf(double[] saved) => saved is [double x, double y, double z, ..] ? new(new(x, y, z)) : default;

    /// <summary>What <see cref="Write"/> gave, with another origin.</summary>
    public static double[] WithOrigin(double[] saved, Place origin) =>
        [origin.Up.X, origin.Up.Y, origin.Up.Z, .. saved.AsSpan(3)];

    public double[] Write(Atlas atlas) =>
        [Origin.Up.X, Origin.Up.Y, Origin.Up.Z, Fix.Up.X, Fix.Up.Y, Fix.Up.Z, Grid.RuledOut, Grid.Fixes, .. atlas.Save()];
}
