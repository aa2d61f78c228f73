using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Adaptive;

/// <summary>
/// The prior over all that is not Gaussian, as costs in nats. The size of an outlier or a jump is equally likely on every
/// logarithmic scale, so an event of e standard deviations costs log e more.
/// </summary>
/// <param name="Jump">The state moves at once, and keeps its rates.</param>
/// <param name="LongestBurst">
/// The number of alike readings at which leaving the track and coming back is as likely as a burst of outliers.
/// </param>
internal sealed record EventCosts(double Jump, double LongestBurst)
{
    /// <summary>
    /// A reading is wild. This sets the gate at 3.5 standard deviations, which Gaussian noise passes once in 2,000 readings.
    /// </summary>
    public const double Outlier = 5;

    /// <summary>The reading after a wild one is wild too, in some other way.</summary>
    public const double NextOutlier = 2;

    /// <summary>
    /// A reading is wild though the prediction cannot show it. That costs more, since rejecting a good one there loses much.
    /// </summary>
    public const double Doubt = 8;

    /// <summary>The readings that must bear a jump out. With fewer, it costs as much as if it had come back.</summary>
    public const int Confirmations = 3;

    /// <summary>
    /// What a jump costs more while a stream's first readings have not been borne out: about a large jump back.
    /// </summary>
    public const double UnconfirmedStart = 20;

    /// <summary>One step has far more process noise than its neighbours: a turn, or a stop.</summary>
    public const double Manoeuvre = 7;

    /// <summary>The level of the process noise changes, and so much more for each factor of ten.</summary>
    public const double Switch = 4,
        SwitchPerDecade = 0.5;

    /// <summary>
    /// A level can be switched on and off. One quantity with a rate rarely is, and a body in a plane never jumps and comes back.
    /// With several sensors, rejecting one for long leaves the others unchecked, so that must end sooner.
    /// </summary>
    public static EventCosts Of(Model model, Subsystem subsystem) =>
        model.Dynamics switch
        {
            { Order: 1 } => new(Jump: 7, LongestBurst: 5.5),
            { Order: > 1, Axes: 1 } => new(Jump: 9, LongestBurst: 7.5),
            { Order: > 1 } when subsystem.Observations.Length == 1 => new(Jump: 16, LongestBurst: 60),
            _ => new(Jump: 14, LongestBurst: 30),
        };
}
