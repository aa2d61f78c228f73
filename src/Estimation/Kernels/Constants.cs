namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>A number as a type. Tests of it are constants to the JIT, and leave no trace in the code.</summary>
internal interface IConstant
{
    static abstract int Value { get; }
}

internal static class Constants
{
    public readonly struct One : IConstant
    {
        public static int Value => 1;
    }

    public readonly struct Two : IConstant
    {
        public static int Value => 2;
    }

    public readonly struct Three : IConstant
    {
        public static int Value => 3;
    }

    public readonly struct Four : IConstant
    {
        public static int Value => 4;
    }

    public readonly struct Eight : IConstant
    {
        public static int Value => 8;
    }

    public readonly struct Nine : IConstant
    {
        public static int Value => 9;
    }

    public readonly struct Twelve : IConstant
    {
        public static int Value => 12;
    }
}
