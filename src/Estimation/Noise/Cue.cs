using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Noise;

/// <summary>How a quantity is made into a number of about 1, whatever its unit.</summary>
internal enum CueKind
{
    /// <summary>The log of its size, against its median size.</summary>
    Size,

    /// <summary>The same for its distance from its median.</summary>
    Departure,

    /// <summary>Its sign, and its size while that is ordinary.</summary>
    Sign,

    /// <summary>Its standard score, held within what is ordinary.</summary>
    Level,

    /// <summary>The same for a quantity with a natural zero, such as a range. One that can be negative is left out.</summary>
    Amount,
}

/// <summary>Something about a step that may tell of its noise. One that is missing, or was constant in training, reads 0.</summary>
/// <param name="Kind">How it is scaled.</param>
/// <param name="Value">The quantity, in its own unit.</param>
/// <param name="Present">Positive where it is there.</param>
/// <param name="HasContext">Whether the network also gets its means over the steps before and after.</param>
internal sealed record Cue(CueKind Kind, Expr Value, Expr Present, bool HasContext = true)
{
    /// <summary>No cue goes further from 0, so that the network is never far outside what it was trained on.</summary>
    private const double Furthest = 3;

    /// <summary>About the mean of log √(1 + u²), where u is Gaussian with a median size of 1.</summary>
    private const double UsualLog = 0.45;

    public Expr Scaled(Expr centre, Expr inverseUnit)
    {
        Expr u = (Value - centre) * inverseUnit;
        Expr scaled = Kind switch
        {
            CueKind.Size or CueKind.Departure => Expr.Min((0.5 * Expr.Log(1 + (u * u))) - UsualLog, Furthest),
            CueKind.Sign => 2 * u / Expr.Sqrt(9 + (u * u)),
            _ => Expr.Max(Expr.Min(u, Furthest), -Furthest),
        };
        return Expr.IfPositive(Present, Expr.IfPositive(inverseUnit, scaled, 0), 0);
    }
}
