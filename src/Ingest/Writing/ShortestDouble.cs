using System.Buffers.Binary;
using System.Globalization;
using System.Runtime.CompilerServices;

namespace RtsNet.Streams.Ingest.Writing;

/// <summary>
/// Writes the fewest digits that read back as the same double. Formatting is the largest cost of CSV output, and for
/// values from 1e-4 to 1e14 one exact 128-bit product does it several times faster than the general routine.
/// </summary>
internal static class ShortestDouble
{
    /// <summary>The room that a destination needs. Bytes after the number may be overwritten.</summary>
    public const int MaxLength = 2 * Room;

    private const int Room = 24;
    private const ulong SeventeenDigits = 10_000_000_000_000_000;

    private static readonly ulong[] PowersOfFive =
    [
        .. Enumerable.Range(0, 23).Select(k => (ulong)System.Numerics.BigInteger.Pow(5, k)),
    ];

    /// <summary>Returns the number of bytes written.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static int Write(double value, Span<byte> destination)
    {
        ulong bits = BitConverter.DoubleToUInt64Bits(value),
            fraction = bits & ((1UL << 52) - 1);

        // A power of two is nearer to the double below it than to the one above, which the test of a candidate ignores.
        if (Math.Abs(value) is not (>= 1e-4 and < 1e14) || fraction == 0)
        {
            value.TryFormat(destination, out int written, default, CultureInfo.InvariantCulture);
            return written;
        }

        // |value|·10^decimals = mantissa·5^decimals / 2^shift, with 17 or 18 digits before the point. 78913/2^18 is log₁₀ 2.
        int exponent = (int)((bits >> 52) & 0x7ff) - 1023;
        int decimals = 16 - ((exponent * 78913) >> 18),
            shift = 52 - exponent - decimals;
        ulong five = PowersOfFive[decimals];
        ulong high = Math.BigMul(fraction | (1UL << 52), five, out ulong low);
        ulong whole = (high << (64 - shift)) | (low >> shift),
            rest = low & ((1UL << shift) - 1);

        // In units of 2^-shift the neighbouring doubles are 5^decimals away, and a candidate must be within half of that.
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        bool Rounds(ulong unit, ulong over, out ulong rounded)
        {
            ulong below = (over << shift) + rest,
                above = (unit << shift) - below;
            rounded = whole - over + (above < below ? unit : 0);
            return 2 * Math.Min(below, above) < five;
        }

        bool eighteen = whole >= 10 * SeventeenDigits;
        if (
            !(eighteen && Rounds(1000, whole % 1000, out ulong digits))
            && !Rounds(100, whole % 100, out digits)
            && !Rounds(10, whole % 10, out digits)
        )
        {
            Rounds(1, 0, out digits);
        }

        for (; decimals > 0 && digits % 10 == 0; decimals--)
            digits /= 10;

        destination[0] = (byte)'-';
        int sign = value < 0 ? 1 : 0;
        return sign + Place(digits, decimals, destination[sign..]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int Place(ulong digits, int decimals, Span<byte> destination)
    {
        // All 24 digits with their leading zeros, so that the two copies below can have a fixed length.
        Span<byte> text = stackalloc byte[2 * Room];
        (ulong upper, ulong middle) = (digits / SeventeenDigits, digits / 100_000_000);
        BinaryPrimitives.WriteUInt64LittleEndian(text, EightDigits(upper));
        BinaryPrimitives.WriteUInt64LittleEndian(text[8..], EightDigits(middle - (upper * 100_000_000)));
        BinaryPrimitives.WriteUInt64LittleEndian(text[16..], EightDigits(digits - (middle * 100_000_000)));

        int point = Room - decimals,
            first = Math.Min(point - 1, text.IndexOfAnyExcept((byte)'0')),
            integral = point - first;
        text.Slice(first, Room).CopyTo(destination);
        destination[integral] = (byte)'.';
        text.Slice(point, Room).CopyTo(destination[(integral + 1)..]);
        return decimals == 0 ? integral : integral + 1 + decimals;
    }

    /// <summary>A value below 10⁸ as eight ASCII digits, by halving the groups within one word: 4 + 4, then 2, then 1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong EightDigits(ulong value)
    {
        ulong fours = (value / 10_000) | ((value % 10_000) << 32);
        ulong hundreds = ((fours * 10_486) >> 20) & 0x0000_007F_0000_007F,
            twos = hundreds | ((fours - (100 * hundreds)) << 16);
        ulong tens = ((twos * 103) >> 10) & 0x000F_000F_000F_000F;
        return tens | ((twos - (10 * tens)) << 8) | 0x3030_3030_3030_3030;
    }
}
