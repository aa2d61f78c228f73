using CsCheck;

namespace RtsNet.Streams.Tests.Support;

internal static class Property
{
    /// <summary>Checks the same cases on every run. CsCheck's own Sample seeds only its first case.</summary>
    public static void ForAll<T>(Gen<T> generator, int cases, Action<T> check)
    {
        var random = new PCG(1, 20_240_229);
        for (int i = 0; i < cases; i++)
        {
            T value = generator.Generate(random, null, out _);
            try
            {
                check(value);
            }
            catch (Exception error)
            {
                throw new InvalidOperationException($"Case {i} failed: {Check.Print(value)}", error);
            }
        }
    }
}
