using System.Text;
using CsCheck;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Ingest.Writing;

namespace RtsNet.Streams.Tests.Streaming;

public class NumberTests
{
    private static readonly Gen<double> Doubles = Gen.OneOf(
        Gen.Select(Gen.Int[1000, 1080], Gen.ULong, (exponent, bits) =>
            BitConverter.UInt64BitsToDouble(((ulong)exponent << 52) ^ (bits * 0x9E3779B97F4A7C15 & 0x800F_FFFF_FFFF_FFFF))
        ),
        Gen.Select(Gen.Int[-9999, 9999], Gen.Int[-8, 16], Gen.Int[-2, 2], (digits, power, ulps) =>
            BitConverter.Int64BitsToDouble(
                BitConverter.DoubleToInt64Bits(double.Parse($"{(digits == 0 ? 1 : digits)}e{power}", null)) + ulps
            )
        ),
        Gen.Int[-20, 60].Select(power => Math.ScaleB(1, power))
    );

    [Fact]
    public void A_double_is_written_with_the_fewest_digits_that_read_back_the_same() => Property.ForAll(Doubles, 300_000, value =>
        {
            byte[] bytes = new byte[ShortestDouble.MaxLength];
            string text = Encoding.UTF8.GetString(bytes, 0, ShortestDouble.Write(value, bytes));
            Assert.Equal(value, double.Parse(text, null));
            Assert.Equal($"{value}".Length, text.Length);
        });

    [Fact]
    public void A_number_is_read_as_the_nearest_double() => Property.ForAll(Gen.Select(Doubles, Gen.Int[0, 18]), 100_000, test =>
        {
            string text = test.Item1.ToString($"F{test.Item2}", null);
            Assert.Null(NumberText.Plain.Read(text, out double value));
            Assert.Equal(double.Parse(text, null), value);
        });

    [Fact]
    public void The_interval_between_two_times_is_their_exact_difference_rounded() =>
        Property.ForAll(
            Gen.Select(Gen.Long[0, 4_000_000_000_000_000_000], Gen.Long[-1_000_000, 1_000_000], Gen.Int[0, 12], Gen.Int[0, 1]),
            10_000,
            test =>
            {
                static decimal Scaled(long digits, int scale) => digits * new decimal(1, 0, 0, false, (byte)scale);
                (decimal from, decimal to) = (
                    Scaled(test.Item1, test.Item3),
                    Scaled(test.Item1 + test.Item2, test.Item3) + (test.Item4 * 0.0000000000001m)
                );
                Assert.Equal((double)(to - from), Timestamp.Between(from, to));
            }
        );
}
