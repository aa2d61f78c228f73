namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>The operations of the expression graph. The compiler finds each one's implementation by its name.</summary>
internal enum Op
{
    Constant,
    Variable,
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Sqrt,
    Abs,
    Floor,
    Min,
    Max,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Tanh,
    Pow,

    /// <summary>
    /// log₂ A at the powers of two and straight between them, to 2⁻⁴⁰: the bits of A, which is positive and normal.
    /// </summary>
    RoughLog2,

    /// <summary>2 to the power A, which is a whole number from −1022 to 1023.</summary>
    PowerOfTwo,

    /// <summary>B where A &gt; 0, else C. The branch not taken may be NaN.</summary>
    IfPositive,
}
